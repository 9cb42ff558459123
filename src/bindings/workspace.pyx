"""What one call from Python into the core holds: memory, Ctrl-C, and BLAS's thread count."""

from firthc._core.linalg cimport NARROW
from firthc._core.native cimport free_aligned, reserve

from firthc._base.threads import one_blas_thread


cdef class Workspace:
    """Lay out arrays in `arena`, `open`, lay them out again, compute, and `close`."""

    def __dealloc__(self):
        free_aligned(self.arena.memory)

    cdef int open(self, int k) except -1:
        cdef size_t size = self.arena.used * sizeof(double)
        if not reserve(&self.arena):
            raise MemoryError(f"Cannot allocate a workspace of {size / 2**20:,.0f} MiB.")
        return self.hold_blas(k)

    cdef int hold_blas(self, int k) except -1:
        """Until `close`."""
        if k > NARROW:
            one_blas_thread.acquire()
            self.holds_blas = True
        return 0

    cdef void attach(self, Sweeper* sweeper, bint polls) noexcept:
        sweeper.watch = &self.watch
        sweeper.polls = polls

    cdef int close(self) except -1:
        """Raise what a signal handler raised during the computation, if one did."""
        try:
            if self.watch.stopped:
                raise_pending()
        finally:
            if self.holds_blas:
                self.holds_blas = False
                one_blas_thread.release()
        return 0


cdef int raise_pending() except -1:
    return -1
