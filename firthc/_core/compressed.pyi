# Nothing here is for Python: src/solver/compressed.pxd declares what other compiled modules use.
