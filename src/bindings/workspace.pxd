from firthc._core.native cimport Arena
from firthc._core.sweep cimport Sweeper, Watch


cdef class Workspace:
    cdef Arena arena
    cdef Watch watch
    cdef bint holds_blas

    cdef int open(self, int k) except -1
    cdef int hold_blas(self, int k) except -1
    cdef void attach(self, Sweeper* sweeper, bint polls) noexcept
    cdef int close(self) except -1
