# Nothing here is for Python: src/newton.pxd declares what other compiled modules use.
