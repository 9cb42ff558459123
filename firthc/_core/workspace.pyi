# Nothing here is for Python: src/bindings/workspace.pxd declares what other compiled modules use.
