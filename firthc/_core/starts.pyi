# Nothing here is for Python: src/solver/starts.pxd declares what other compiled modules use.
