# Nothing here is for Python: src/solver.pxd declares what other compiled modules use.
