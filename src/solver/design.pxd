from firthc._core.native cimport Arena, Status
from firthc._core.sweep cimport Sweeper
from firthc._core.tiles cimport Rows


# The caller's matrix: entry (i, j) is values[i * row_stride + j * column_stride].
cdef struct Source:
    const double* values
    Py_ssize_t row_stride
    Py_ssize_t column_stride
    int columns
    bint intercept


# Working columns Z = X basis, in place of the caller's columns X that are not aliased.
cdef struct Design:
    Rows rows           # Z, with entries in [-1, 1]
    int* kept           # the k columns of X in use, counting the intercept
    double* basis       # upper triangular: beta = basis theta
    double* start       # a first guess at theta
    bint rough_gram     # whether Z'WZ is formed in single precision, which shows most to be sound
    double* centres
    double* scales
    double* floors
    double* alias_bounds
    double* work
    double* root


cdef void lay_out_design(Design* design, Arena* arena, int k) noexcept nogil
cdef Status prepare(Design* design, const Source* source, Sweeper* sweeper) noexcept nogil
cdef void guess_again(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil
cdef double log_det_change(const Design* design) noexcept nogil
cdef double unit_scale(double extent) noexcept nogil
cdef void report(const double* basis, int k, const double* coef, const double* root, int size,
                 double* params, double* errors) noexcept nogil
