# Only Cython calls this module. Its interface is src/model/model.pxd.
