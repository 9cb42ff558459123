# Nothing here is for Python: src/solver/transect.pxd declares what other compiled modules use.
