# Firth's logistic regression from compiled code:  from firthc cimport cython_api
#
# Compatibility: a client built against one release runs with every later one, without rebuilding.
# No function's signature and no status's number changes; new functions and statuses may be added,
# so treat any status but OK as a failure. The workspace is opaque.
#
# No function raises, warns or needs the GIL, and only workspace_new allocates. Outputs are NaN
# unless the status is OK. A workspace serves one thread at a time. Results are within 1e-6 standard
# errors of exact. docs/integration.md has an example.

cdef enum:
    OK = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    SINGULAR = 3        # the information matrix is singular to working precision
    IMPRECISE = 4       # or too nearly so for an accurate answer
    NOT_FINITE = 5      # X has a missing or infinite value
    BAD_ARGUMENT = 7    # see each function
    ALIASED = 8         # a column is constant or a combination of earlier ones
    NOT_FITTED = 9      # the workspace's last fit failed, or there was none
    HIGHER_MAXIMUM = 10  # a test or limit met a point above the fit, which is not the highest


# Room for models of up to max_rows rows and max_columns columns, not counting the intercept.
# NULL if memory runs out or a size is out of range.
cdef void* workspace_new(Py_ssize_t max_rows, int max_columns) noexcept nogil
cdef void workspace_free(void* workspace) noexcept nogil

# Maximise l + tau log det I; tau = 0.5 is Firth's method. Entry (i, j) of the n x p matrix is
# X[i * row_stride + j * column_stride]. y lies in [0, 1]. weights (not negative) and offset may be
# NULL. The inputs are copied. params and bse get p + intercept numbers, the intercept's first.
# Any output may be NULL. With tau = 0, separated data give a status other than OK.
cdef int fit(void* workspace, const double* X, Py_ssize_t n, int p, Py_ssize_t row_stride,
             Py_ssize_t column_stride, const double* y, const double* weights, const double* offset,
             bint intercept, double tau, double* params, double* bse,
             double* penalized_loglik) noexcept nogil

# Whether the last fit succeeded on a likelihood that may have other maxima, as it can with outliers
# or complete separation. fit, test and limit follow one branch; see search_fit.
cdef bint rugged(void* workspace) noexcept nogil

# For the last fit: the likelihood-ratio statistic and p-value for params[index] == value.
cdef int test(void* workspace, int index, double value, double* statistic,
              double* pvalue) noexcept nogil

# For the last fit: the lower (side -1) or upper (side 1) end of the 1 - alpha profile interval.
cdef int limit(void* workspace, int index, double alpha, int side, double* out) noexcept nogil

# As fit, test and limit, but with the search for other maxima and other branches of the profile
# that firthc.fit makes. It costs next to nothing unless the likelihood is rugged.
cdef int search_fit(void* workspace, const double* X, Py_ssize_t n, int p, Py_ssize_t row_stride,
                    Py_ssize_t column_stride, const double* y, const double* weights,
                    const double* offset, bint intercept, double tau, double* params, double* bse,
                    double* penalized_loglik) noexcept nogil
cdef int search_test(void* workspace, int index, double value, double* statistic,
                     double* pvalue) noexcept nogil
cdef int search_limit(void* workspace, int index, double alpha, int side,
                      double* out) noexcept nogil
