# Memory, small matrices, and sweeps over the rows of a design. Nothing here knows of a likelihood.
#
# Square matrices are row-major. A *root* of a matrix A is the lower triangular R with A^-1 = R'R.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from firthc._core.kernels cimport SLACK, Kernels, RowKernels

cdef const Kernels* kernels

# What every computation returns. firthc/_base/status.py and firthc/cython_api.pxd name the numbers.
cdef enum Status:
    OK = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    SINGULAR = 3
    IMPRECISE = 4
    NOT_FINITE = 5
    INTERRUPTED = 6


# One allocation, cut into arrays by `take`. Every `new_*` function of the core is called twice: on
# an arena without memory, to add up the size, and again after `reserve`.
cdef struct Arena:
    double* memory
    size_t used


cdef bint reserve(Arena* arena) noexcept nogil
cdef void release(Arena* arena) noexcept nogil


cdef inline double* take(Arena* arena, size_t count) noexcept nogil:
    """Room for `count` doubles and the kernels' SLACK, on a cache line."""
    cdef double* start = arena.memory + arena.used if arena.memory else NULL
    arena.used += (count + 2 * SLACK - 1) // SLACK * SLACK
    return start


cdef inline void* take_bytes(Arena* arena, size_t size) noexcept nogil:
    return take(arena, size // sizeof(double) + 1)


# Vectors

cdef inline void copy(const double* source, size_t count, double* out) noexcept nogil:
    memcpy(out, source, count * sizeof(double))


cdef inline void clear(double* out, size_t count) noexcept nogil:
    memset(out, 0, count * sizeof(double))


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double[4] total = [0, 0, 0, 0]  # four chains of additions run at once
    cdef int j, lane
    for j in range(0, count - 3, 4):
        for lane in range(4):
            total[lane] += a[j + lane] * b[j + lane]
    for j in range(count // 4 * 4, count):
        total[0] += a[j] * b[j]
    return (total[0] + total[1]) + (total[2] + total[3])


cdef inline void add_scaled(double scale, const double* source, size_t count,
                            double* out) noexcept nogil:
    cdef size_t j
    for j in range(count):
        out[j] += scale * source[j]


cdef inline void set_sum(const double* a, double scale, const double* b, int count,
                         double* out) noexcept nogil:
    """out = a + scale b, which may overwrite either."""
    cdef int j
    for j in range(count):
        out[j] = a[j] + scale * b[j]


cdef inline double absolute_sum(const double* values, int count) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(count):
        total += abs(values[j])
    return total


# matrices.pxi

cdef enum:
    # Up to this many columns no LAPACK is used, and with any kernels no BLAS.
    NARROW = 64

cdef size_t factor_work_size(size_t k) noexcept nogil
cdef bint find_root(const double* matrix, int k, double* work, double* root) noexcept nogil
cdef double inverse_form(const double* root, int k, const double* vector) noexcept nogil
cdef double quadratic_form(const double* matrix, int k, const double* vector,
                           double* work) noexcept nogil
cdef double squared_distance(const double* a, const double* b, const double* matrix, int k,
                             double* work) noexcept nogil
cdef void add_square(const double* matrix, int k, double scale, double* work,
                     double* out) noexcept nogil


# tiles.pxi

# The entries that are not zero, row by row and then by column. Row i's begin at starts[i].
cdef struct Sparse:
    const int64_t* starts
    const int32_t* columns
    const double* values


# Observations. The per-row arrays have n entries; all but `y` may be NULL.
cdef struct Rows:
    double* tiles           # as in kernels.h; NULL if the rows are sparse
    Py_ssize_t n
    int k
    const double* y
    const double* weights
    const double* offset
    float* single_tiles     # a copy in single precision, or NULL
    Sparse sparse


# `count` observations from the design's row `first` on, padded to `rows`. If the tile is `single`,
# `x` and every other array that goes to its kernels hold floats.
cdef struct Tile:
    double* x               # NULL if the rows are sparse
    Sparse sparse
    const RowKernels* kernels
    bint single
    Py_ssize_t first
    int count
    int rows
    int k


cdef Rows dense_rows(double* tiles, Py_ssize_t n, int k, const double* y, const double* weights,
                     const double* offset) noexcept nogil
cdef bint has_single_copy(Py_ssize_t n, int k) noexcept nogil
cdef void read_row(const Rows* rows, Py_ssize_t i, double* out) noexcept nogil
cdef Py_ssize_t count_entries(const Rows* rows, int j, Py_ssize_t enough) noexcept nogil
cdef const double* padded(const double* values, const Tile* tile, double* space) noexcept nogil
cdef void tile_times(const Tile* tile, const double* coef, const double* offset,
                     double* out) noexcept nogil
cdef void add_score(const Tile* tile, const double* values, double* sums) noexcept nogil
cdef void add_cross(const Tile* tile, const double* weights, double* work,
                    double* sums) noexcept nogil
cdef void transform(const Tile* tile, const double* lower, double* out) noexcept nogil
cdef const double* norm_operand(const Rows* rows, const double* root, bint single,
                                double* space) noexcept nogil
cdef void squared_norms(const Tile* tile, const double* operand, double* work,
                        double* out) noexcept nogil
cdef const double* band_operand(const Rows* rows, const double* root, bint single,
                                double* space) noexcept nogil
cdef void add_band(const Tile* tile, const double* operand, const double* weights, int band,
                   double* work, double* products, double* sums) noexcept nogil


# sweep.pxi

cdef enum Product:
    NO_MATRIX
    SYMMETRIC_MATRIX
    FULL_MATRIX


cdef struct Totals:
    double* matrix          # k x k
    double* vectors         # two of length k
    double[3] sums
    double[2] maxima        # never below zero


# One thread's space. The matrix and vectors of `running` hold the kernels' running sums.
cdef struct Scratch:
    Totals running
    double* link            # these eight are columns of a tile
    double* residual
    double* variance
    double* asymmetry
    double* column
    double* padded_y
    double* padded_weights
    double* padded_offset
    double* work            # these two are tiles
    double* products
    double* scales          # k


# Shared by all the threads of one call, so that Ctrl-C reaches each of them.
cdef struct Watch:
    double next_poll
    bint stopped


cdef struct Sweeper:
    Totals totals           # the result of the last sweep
    double* operand         # room for a matrix, as a step needs it
    int threads
    Scratch* scratch        # one per thread
    Totals* partials        # one per chunk, or a single one without threads
    Watch* watch            # may be NULL
    bint polls              # whether thread 0 is the Python thread that made the call


ctypedef void (*TileStep)(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil

cdef Sweeper new_sweeper(Arena* arena, Py_ssize_t n, int k, int threads) noexcept nogil
cdef Totals* sweep(Sweeper* sweeper, const Rows* rows, TileStep step, const void* arguments,
                   Product product, bint single=*) noexcept nogil
cdef bint interrupted(Sweeper* sweeper, int thread) noexcept nogil


cdef inline bint stopped(const Sweeper* sweeper) noexcept nogil:
    return sweeper.watch != NULL and sweeper.watch.stopped


cdef inline double pass_cost(Py_ssize_t n, int k) noexcept nogil:
    """About the flops of a sweep that forms a matrix. A row's other work is like 8 more columns."""
    return n * (k + 8.0) * (k + 8.0)
