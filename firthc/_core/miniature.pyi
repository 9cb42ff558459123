# Nothing here is for Python: src/solver/miniature.pxd declares what other compiled modules use.
