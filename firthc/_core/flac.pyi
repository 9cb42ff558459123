# Nothing here is for Python: src/solver/flac.pxd declares what other compiled modules use.
