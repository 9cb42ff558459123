# Nothing here is for Python: cython_api.pxd declares what compiled clients use.
