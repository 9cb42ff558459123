# Nothing here is for Python: src/solver/curvature.pxd declares what other compiled modules use.
