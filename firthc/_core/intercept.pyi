# Nothing here is for Python: src/intercept.pxd declares what other compiled modules use.
