# Nothing here is for Python: src/solver/intercept.pxd declares what other compiled modules use.
