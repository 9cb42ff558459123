# Nothing here is for Python: src/solver/atlas.pxd declares what other compiled modules use.
