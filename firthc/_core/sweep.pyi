# Nothing here is for Python: src/sweep.pxd declares what other compiled modules use.
