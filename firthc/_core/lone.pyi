# Nothing here is for Python: src/solver/lone.pxd declares what other compiled modules use.
