# Nothing here is for Python: src/solver/tiles.pxd declares what other compiled modules use.
