# Nothing here is for Python: src/solver/design.pxd declares what other compiled modules use.
