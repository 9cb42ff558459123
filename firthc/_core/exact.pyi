# Nothing here is for Python: src/solver/exact.pxd declares what other compiled modules use.
