# Nothing here is for Python: src/exposure.pxd declares what other compiled modules use.
