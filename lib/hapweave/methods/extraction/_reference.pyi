"""Only other kernels call this one, through _reference.pxd."""
