# Nothing here is for Python: src/solver/sketch.pxd declares what other compiled modules use.
