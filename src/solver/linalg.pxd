from libc.string cimport memcpy, memset

from firthc._core.native cimport SLACK, Kernels

cdef enum:
    # Up to this many columns no LAPACK is used, and with any kernels no BLAS.
    NARROW = 64

cdef const Kernels* kernels

cdef void wide_cross(const double* left, const double* weights, const double* right, int rows,
                     int k, double* work, double* sums) noexcept nogil
cdef void wide_transform(const double* tile, int rows, int k, const double* lower,
                         double* out) noexcept nogil
cdef void invert_from_root(const double* root, int k, double* out) noexcept nogil
cdef void add_square(const double* matrix, int k, double scale, double* work,
                     double* out) noexcept nogil
cdef bint inverse_root(const double* matrix, int k, double* work, double* root) noexcept nogil
cdef void solve(const double* root, int k, const double* vector, double* work,
                double* out) noexcept nogil
cdef double squared_distance(const double* a, const double* b, const double* matrix, int k,
                             double* work) noexcept nogil


cdef inline size_t factor_work_size(size_t k) noexcept nogil:
    return (2 * k + 1) * (k + SLACK)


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


cdef inline double absolute_sum(const double* values, int count) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(count):
        total += abs(values[j])
    return total
