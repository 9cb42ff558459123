# Nothing here is for Python: src/solver/carriers.pxd declares what other compiled modules use.
