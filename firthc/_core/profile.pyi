# Only Cython calls this module. Its interface is src/profile/profile.pxd.
