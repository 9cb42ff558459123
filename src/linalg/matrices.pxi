# Square matrices: own kernels up to NARROW columns, and SciPy's BLAS and LAPACK beyond.
#
# A row-major lower triangle here is a column-major upper triangle there.

cdef size_t factor_work_size(size_t k) noexcept nogil:
    return (2 * k + 1) * (k + SLACK)


cdef bint find_root(const double* matrix, int k, double* work, double* root) noexcept nogil:
    """Invert the Cholesky factor. False unless the matrix is safely positive definite.

    `work` has room for `factor_work_size` numbers.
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


cdef double inverse_form(const double* root, int k, const double* vector) noexcept nogil:
    """vector' A^-1 vector."""
    cdef double total = 0, entry
    cdef int j
    for j in range(k):
        entry = dot(root + j * k, vector, j + 1)
        total += entry * entry
    return total


cdef double quadratic_form(const double* matrix, int k, const double* vector,
                           double* work) noexcept nogil:
    """vector' matrix vector, for a symmetric matrix. `work` is left with matrix vector."""
    kernels.combine(matrix, k, vector, work)
    return dot(vector, work, k)


cdef double squared_distance(const double* a, const double* b, const double* matrix, int k,
                             double* work) noexcept nogil:
    """(a - b)' matrix (a - b). `work` has room for 2k numbers."""
    set_sum(a, -1, b, k, work)
    return quadratic_form(matrix, k, work, work + k)


cdef void add_square(const double* matrix, int k, double scale, double* work,
                     double* out) noexcept nogil:
    """out += scale matrix' matrix. `work` has room for 2k numbers."""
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


cdef void invert_from_root(const double* root, int k, double* out) noexcept nogil:
    """The lower triangle of A^-1."""
    cdef blas_int n = k, info = 0
    copy(root, k * k, out)
    enter_blas()
    dlauum("U", &n, out, &n, &info)
    leave_blas()


cdef void transpose(const double* matrix, int k, double* out) noexcept nogil:
    cdef int j, m
    for j in range(k):
        for m in range(k):
            out[j * k + m] = matrix[m * k + j]
