# Nothing here is for Python: src/solver/exposure.pxd declares what other compiled modules use.
