# Nothing here is for Python: src/solver/reprior.pxd declares what other compiled modules use.
