"""Matrix products and factorisations: own kernels for narrow designs, BLAS and LAPACK for wide.

This is the only module that calls SciPy. A row-major lower triangle here is a column-major upper
triangle there, and a tile is a column-major matrix with leading dimension TILE.
"""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrmm
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dtrtri

from firthc._core.blas_integer cimport blas_int
from firthc._core.native cimport TILE, enter_blas, leave_blas, usable_kernels

import os

# A pivot this small beside its diagonal entry has about three correct digits.
cdef double PIVOT_FLOOR = 1e-13


def instruction_sets():
    """The names of the kernels that this processor can run, best first."""
    names = []
    while usable_kernels(len(names)):
        names.append(usable_kernels(len(names)).name.decode())
    return names


def instruction_set():
    """The name of the kernels in use."""
    return kernels.name.decode()


def widest_without_blas():
    """The most columns that the kernels in use take on."""
    return kernels.widest


def use_instruction_set(name):
    """Choose the kernels. Not to be called while any workspace exists."""
    global kernels
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"FIRTHC_KERNELS is {name!r}, but this processor can run only {names}.")
    kernels = usable_kernels(names.index(name))


use_instruction_set(os.environ.get("FIRTHC_KERNELS") or instruction_sets()[0])


cdef void wide_cross(const double* left, const double* weights, const double* right, int rows,
                     int k, double* work, double* sums) noexcept nogil:
    """sums += left' diag(weights) right, for tiles. `work` has room for one."""
    cdef int i, j
    cdef blas_int n = k, count = rows, stride = TILE
    cdef double one = 1
    cdef double[TILE] roots
    cdef bint square = left == right
    cdef const double* factors = weights
    for i in range(rows):
        square &= weights[i] >= 0
        roots[i] = sqrt(abs(weights[i]))
    if square:
        factors = roots
    for j in range(k):
        kernels.exact.multiply(rows, left + j * TILE, factors, work + j * TILE)
    enter_blas()
    if square:
        dsyrk("U", "T", &n, &count, &one, work, &stride, &one, sums, &n)
    else:
        dgemm("T", "N", &n, &n, &count, &one, <double*>right, &stride, work, &stride, &one, sums,
              &n)
    leave_blas()


cdef void wide_transform(const double* tile, int rows, int k, const double* lower,
                         double* out) noexcept nogil:
    """Row i of `out` is lower x_i. The tiles may be the same."""
    cdef blas_int n = k, count = rows, stride = TILE
    cdef double one = 1
    if out != tile:
        copy(tile, k * TILE, out)
    enter_blas()
    dtrmm("R", "U", "N", "N", &count, &n, &one, <double*>lower, &n, out, &stride)
    leave_blas()


cdef void invert_from_root(const double* root, int k, double* out) noexcept nogil:
    """The lower triangle of root' root."""
    cdef blas_int n = k, info = 0
    copy(root, k * k, out)
    enter_blas()
    dlauum("U", &n, out, &n, &info)
    leave_blas()


cdef void add_square(const double* matrix, int k, double scale, double* work,
                     double* out) noexcept nogil:
    """out += scale matrix' matrix. `work` has room for two vectors."""
    cdef int j, m
    cdef blas_int n = k
    cdef double one = 1
    if k > NARROW:
        enter_blas()
        dgemm("N", "T", &n, &n, &n, &scale, <double*>matrix, &n, <double*>matrix, &n, &one, out, &n)
        leave_blas()
        return
    for j in range(k):
        for m in range(k):
            work[m] = matrix[m * k + j]
        kernels.combine(matrix, k, work, work + k)
        add_scaled(scale, work + k, k, out + j * k)


cdef bint inverse_root(const double* matrix, int k, double* work, double* root) noexcept nogil:
    """Find the lower triangular root with matrix^-1 = root' root, if `matrix` is safely positive
    definite. `work` has room for `factor_work_size` numbers.
    """
    cdef int j
    cdef blas_int n = k, info = 0
    cdef double* floors = work + factor_work_size(k) - k
    for j in range(k):
        floors[j] = PIVOT_FLOOR * abs(matrix[j * k + j])
    if k <= NARROW:
        return kernels.factor(matrix, k, 0, k, floors, work, root) == k
    copy(matrix, k * k, root)
    enter_blas()
    dpotrf("U", &n, root, &n, &info)
    leave_blas()
    for j in range(k):
        # Some LAPACKs accept a singular matrix, so the pivots are checked here.
        if info or not root[j * k + j] * root[j * k + j] > floors[j]:
            return False
        clear(root + j * k + j + 1, k - j - 1)
    enter_blas()
    dtrtri("U", "N", &n, root, &n, &info)
    leave_blas()
    return info == 0


cdef void solve(const double* root, int k, const double* vector, double* work,
                double* out) noexcept nogil:
    """out = root' root vector, which may overwrite `vector`. `work` has room for k numbers."""
    cdef int j
    for j in range(k):
        work[j] = dot(root + j * k, vector, j + 1)
    kernels.combine(root, k, work, out)


cdef double squared_distance(const double* a, const double* b, const double* matrix, int k,
                             double* work) noexcept nogil:
    """(a - b)' matrix (a - b). `work` has room for 2k numbers and the SLACK."""
    copy(a, k, work)
    add_scaled(-1, b, k, work)
    kernels.combine(matrix, k, work, work + k)
    return dot(work, work + k, k)
