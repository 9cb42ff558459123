# Nothing here is for Python: src/solver/sweep.pxd declares what other compiled modules use.
