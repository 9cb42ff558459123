# Nothing here is for Python: src/rugged.pxd declares what other compiled modules use.
