# Nothing here is for Python: src/solver/branches.pxd declares what other compiled modules use.
