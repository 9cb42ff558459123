# Nothing here is for Python: src/objective.pxd declares what other compiled modules use.
