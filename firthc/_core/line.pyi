# Nothing here is for Python: src/solver/line.pxd declares what other compiled modules use.
