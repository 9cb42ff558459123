# Nothing here is for Python: src/solver/profile.pxd declares what other compiled modules use.
