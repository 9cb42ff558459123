# Nothing here is for Python: src/solver/worker.pxd declares what other compiled modules use.
