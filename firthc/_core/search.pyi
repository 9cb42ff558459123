# Nothing here is for Python: src/solver/search.pxd declares what other compiled modules use.
