# Only Cython calls this module. Its interface is src/scan/scan.pxd.
