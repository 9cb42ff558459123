# Nothing here is for Python: src/workspace.pxd declares what other compiled modules use.
