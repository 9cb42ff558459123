# The C layer as Cython sees it. kernels.h and system.h describe each name.

from libc.stdint cimport int8_t, int32_t

cdef extern from "kernels.h" nogil:
    enum:
        STRIP
        TILE
        MAX_LANES
        SLACK
        PANEL
        OUTCOMES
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
        void (*convexities)(int, const double*, const double*, double, double*,
                            double*) noexcept nogil
        void (*moments)(int, const double*, const double*, const double*, double*) noexcept nogil
        void (*frozen_leverage_terms)(int, const double*, const double*, const double*,
                                      const double*, const double*, const double*, double,
                                      double*, double*) noexcept nogil
        double (*relative_change)(int, const double*, const double*, double) noexcept nogil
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
        const RowKernels* doubles
        const RowKernels* singles
        void (*gather)(int, const double*, ptrdiff_t, double, double*) noexcept nogil
        Py_ssize_t (*unusual_rows)(Py_ssize_t, const int8_t*, int8_t, int32_t*) noexcept nogil
        void (*standardise)(Py_ssize_t, const void*, int, double, double, double*) noexcept nogil
        void (*tally)(Py_ssize_t, const void*, int, double, double, double*) noexcept nogil
        void (*add_score_sums)(Py_ssize_t, const int32_t*, const double*, const double*,
                               const double*, int, int, int, double*) noexcept nogil
        void (*sum_rows)(Py_ssize_t, const Py_ssize_t*, const double*, const double*, int,
                         double*) noexcept nogil
        void (*dot_rows)(Py_ssize_t, const Py_ssize_t*, const double*, int, const double*,
                         double*) noexcept nogil
        void (*combine)(const double*, int, const double*, double*) noexcept nogil
        void (*solve)(const double*, int, const double*, double*, double*) noexcept nogil
        void (*add_outer)(int, const double*, const double*, double*) noexcept nogil
        int (*factor)(const double*, int, int, int, const double*, double*, double*) noexcept nogil

    const Kernels* usable_kernels(int rank)
    void prefetch "__builtin_prefetch" (const void* address)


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
