# Nothing here is for Python: src/solver/rugged.pxd declares what other compiled modules use.
