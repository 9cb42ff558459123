# Nothing here is for Python: src/solver/precision.pxd declares what other compiled modules use.
