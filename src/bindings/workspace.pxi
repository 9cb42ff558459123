# What one call from Python into the core holds: memory, Ctrl-C, and BLAS's thread count.

cdef class Workspace:
    """Make the core's records in `while workspace.lay_out():`, then `open`, compute and `close`."""

    cdef Arena arena
    cdef Watch watch
    cdef int layouts
    cdef bint holds_blas

    def __dealloc__(self):
        release(&self.arena)

    cdef bint lay_out(self) except -1:
        """True twice: to add up the arena's size, and when it has its memory."""
        cdef size_t size = self.arena.used * sizeof(double)
        self.layouts += 1
        if self.layouts == 2 and not reserve(&self.arena):
            raise MemoryError(f"Cannot allocate a workspace of {size / 2**20:,.0f} MiB.")
        return self.layouts <= 2

    cdef void watch_over(self, Sweeper* sweeper, bint polls) noexcept:
        sweeper.watch, sweeper.polls = &self.watch, polls

    cdef int open(self, int k) except -1:
        if k > NARROW:
            one_blas_thread.acquire()
            self.holds_blas = True
        return 0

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


cdef inline Workspace new_workspace():
    return Workspace.__new__(Workspace)


cdef inline Options options_of(settings) except *:
    """`settings` is as in firthc/_base/settings.py."""
    return Options(settings[0], settings[1])


cdef inline int sweep_threads(const RowsData* rows, int threads) noexcept:
    return threads if rows.tiles else 1
