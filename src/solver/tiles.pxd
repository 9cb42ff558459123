from libc.stdint cimport int32_t, int64_t

from firthc._core.native cimport RowKernels


# The entries that are not zero, row by row and then by column. Row i's begin at starts[i].
cdef struct Sparse:
    const int64_t* starts
    const int32_t* columns
    const double* values


# Observations. The per-row arrays have n entries; all but `y` may be NULL.
cdef struct Rows:
    double* tiles           # NULL if the rows are sparse
    Py_ssize_t n
    int k
    const double* y
    const double* weights
    const double* offset
    float* rough_tiles      # a copy in single precision, or NULL
    Sparse sparse


# `count` observations, padded to `rows`, and the first one's place in the design. If the tile is
# rough, every array that goes to its kernels is in single precision.
cdef struct Tile:
    double* x               # NULL if the rows are sparse
    float* rough_x
    Sparse sparse
    const RowKernels* kernels
    bint rough
    Py_ssize_t first
    int count
    int rows
    int k


cdef Rows dense_rows(double* tiles, Py_ssize_t n, int k, const double* y, const double* weights,
                     const double* offset) noexcept nogil
cdef bint has_rough_copy(Py_ssize_t n, int k) noexcept nogil
cdef void read_row(const Rows* rows, Py_ssize_t i, double* out) noexcept nogil
cdef Py_ssize_t count_entries(const Rows* rows, int j) noexcept nogil
cdef const double* padded(const double* values, const Tile* tile, double* space) noexcept nogil
cdef void tile_times(const Tile* tile, const double* coef, const double* offset,
                     double* out) noexcept nogil
cdef void add_score(const Tile* tile, const double* values, double* sums) noexcept nogil
cdef size_t cross_sums_size(int k) noexcept nogil
cdef void add_cross(const Tile* tile, const double* weights, double* work,
                    double* sums) noexcept nogil
cdef void add_rough_cross(const Tile* tile, const double* weights, double* space, double* work,
                          double* sums) noexcept nogil
cdef void transpose(const double* matrix, int k, double* out) noexcept nogil
cdef void fold_cross(const Tile* tile, double* sums, bint symmetric, double* out) noexcept nogil
cdef void transform(const Tile* tile, const double* lower, double* out) noexcept nogil
cdef const double* norm_operand(const Rows* rows, const double* lower, bint rough,
                                double* space) noexcept nogil
cdef void squared_norms(const Tile* tile, const double* operand, double* work,
                        double* out) noexcept nogil
cdef void add_band(const Tile* tile, const double* operand, const double* weights, int band,
                   double* work, double* products, double* sums) noexcept nogil
