# Nothing here is for Python: src/profile.pxd declares what other compiled modules use.
