# Nothing here is for Python: src/design.pxd declares what other compiled modules use.
