# Only Cython calls this module. Its interface is src/multimodal/multimodal.pxd.
