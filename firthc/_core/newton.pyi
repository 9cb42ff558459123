# Nothing here is for Python: src/solver/newton.pxd declares what other compiled modules use.
