# Nothing here is for Python: src/solver/objective.pxd declares what other compiled modules use.
