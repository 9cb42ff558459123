# The C half of the core, and the status that every computation returns.

from libc.stdint cimport int8_t

cdef extern from "kernels.h" nogil:
    enum:
        STRIP
        TILE
        MAX_LANES
        SLACK
        PANEL
        LINK_LIMIT
        FAR_LINK

    ctypedef struct RowKernels:
        void (*predict)(const double*, int, int, const double*, const double*,
                        double*) noexcept nogil
        double (*logistic)(int, int, double*, const double*, const double*,
                           double*, double*, double*) noexcept nogil
        double (*logistic_change)(int, const double*, double*, const double*,
                                  double*, double*, double*) noexcept nogil
        void (*multiply)(int, const double*, const double*, double*) noexcept nogil
        void (*affine)(int, double, const double*, double, double*) noexcept nogil
        void (*add_scaled)(int, double, const double*, double*) noexcept nogil
        void (*narrow)(int, const double*, double*) noexcept nogil
        void (*widen)(int, const double*, double*) noexcept nogil
        double (*total)(int, const double*) noexcept nogil
        double (*extent)(int, const double*) noexcept nogil
        void (*strains)(int, const double*, const double*, double, double*, double*) noexcept nogil
        void (*moments)(int, const double*, const double*, const double*, double*) noexcept nogil
        void (*penalty_terms)(int, const double*, const double*, const double*, const double*,
                              const double*, const double*, double, double*, double*) noexcept nogil
        void (*add_slope)(int, const double*, const double*, double, const double*, const double*,
                          const double*, double*) noexcept nogil
        double (*stride)(int, const double*, const double*, double) noexcept nogil
        void (*add_score)(const double*, int, int, const double*, double*) noexcept nogil
        void (*add_cross)(const double*, const double*, const double*, int, int,
                          double*, double*) noexcept nogil
        void (*fold)(double*, int, double*) noexcept nogil
        void (*transform)(const double*, int, int, const double*, double*) noexcept nogil
        void (*squared_norms)(const double*, int, int, const double*, double*) noexcept nogil

    ctypedef struct Kernels:
        const char* name
        int lanes
        int widest
        const RowKernels* exact
        const RowKernels* rough
        void (*gather)(int, const double*, ptrdiff_t, double, double*) noexcept nogil
        Py_ssize_t (*unusual_rows)(Py_ssize_t, const int8_t*, int8_t, Py_ssize_t*) noexcept nogil
        void (*sum_rows)(Py_ssize_t, const Py_ssize_t*, const double*, const double*, int,
                         double*) noexcept nogil
        void (*dot_rows)(Py_ssize_t, const Py_ssize_t*, const double*, int, const double*,
                         double*) noexcept nogil
        void (*combine)(const double*, int, const double*, double*) noexcept nogil
        void (*add_outer)(int, const double*, const double*, double*) noexcept nogil
        int (*factor)(const double*, int, int, int, const double*, double*, double*) noexcept nogil

    const Kernels* usable_kernels(int rank)


cdef extern from "system.h" nogil:
    enum:
        MAX_THREADS

    ctypedef void (*Task)(void* context, Py_ssize_t index, int thread) noexcept
    void run_tasks(Task task, void* context, Py_ssize_t count, int threads)
    void enter_blas()
    void leave_blas()
    double monotonic_seconds()
    void* allocate_aligned(size_t bytes)
    void free_aligned(void* memory)


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    # A design of more entries than this leaves the processor's cache.
    CACHED = 1 << 17


# firthc/_base/status.py and firthc/cython_api.pxd give these numbers their public names.
cdef enum Status:
    OK = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    SINGULAR = 3
    IMPRECISE = 4
    NOT_FINITE = 5
    INTERRUPTED = 6


# One allocation cut into arrays. Lay the arrays out twice: first with no memory, to add up the
# size, and again after `reserve`.
cdef struct Arena:
    double* memory
    size_t used


cdef inline double* take(Arena* arena, size_t count) noexcept nogil:
    cdef double* start = arena.memory + arena.used if arena.memory else NULL
    arena.used += (count + 2 * SLACK - 1) // SLACK * SLACK
    return start


cdef inline bint reserve(Arena* arena) noexcept nogil:
    arena.memory = <double*>allocate_aligned(arena.used * sizeof(double))
    arena.used = 0
    return arena.memory != NULL
