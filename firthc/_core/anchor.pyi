# Nothing here is for Python: src/solver/anchor.pxd declares what other compiled modules use.
