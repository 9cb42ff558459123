# Nothing here is for Python: src/solver/solver.pxd declares what other compiled modules use.
