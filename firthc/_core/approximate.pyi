# Nothing here is for Python: src/solver/approximate.pxd declares what other compiled modules use.
