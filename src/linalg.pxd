from libc.string cimport memcpy, memset

from firthc._core.native cimport Kernels

cdef enum:
    # Up to this many columns the package's own kernels beat BLAS and LAPACK.
    NARROW = 64

cdef Kernels* kernels

cdef size_t cross_sums_size(int k) noexcept nogil
cdef void add_cross(const double* left, const double* weights, const double* right, int rows,
                    int k, double* work, double* sums) noexcept nogil
cdef void fold_cross(double* sums, int k, bint symmetric, double* out) noexcept nogil
cdef void transform(const double* tile, int rows, int k, const double* lower,
                    double* out) noexcept nogil
cdef void squared_norms(const double* tile, int rows, int k, const double* lower, double* work,
                        double* out) noexcept nogil
cdef void add_square(const double* matrix, int k, double scale, double* work,
                     double* out) noexcept nogil
cdef bint inverse_root(const double* matrix, int k, double* work, double* root) noexcept nogil
cdef void solve(const double* root, int k, const double* vector, double* work,
                double* out) noexcept nogil


cdef inline void copy(const double* source, size_t count, double* out) noexcept nogil:
    memcpy(out, source, count * sizeof(double))


cdef inline void clear(double* out, size_t count) noexcept nogil:
    memset(out, 0, count * sizeof(double))


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(count):
        total += a[j] * b[j]
    return total


cdef inline void add_scaled(double scale, const double* source, size_t count,
                            double* out) noexcept nogil:
    cdef size_t j
    for j in range(count):
        out[j] += scale * source[j]
