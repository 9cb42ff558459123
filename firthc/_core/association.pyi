# Nothing here is for Python: src/solver/association.pxd declares what other compiled modules use.
