# Only Cython calls this module. Its interface is src/optimize/optimize.pxd.
