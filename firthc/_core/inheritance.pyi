# Nothing here is for Python: src/solver/inheritance.pxd declares what other compiled modules use.
