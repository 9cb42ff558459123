# The design, the objective and its derivatives. Nothing here iterates.
#
# For each row: link = x' theta + offset, p = expit(link), variance = w p (1 - p),
# asymmetry = 1 - 2p, and skew = variance * asymmetry, the third cumulant. The information is
# I = X' diag(variance) X, q = x' I^-1 x is the variance of the row's link, and h = variance * q is
# its leverage.

from firthc._core.linalg cimport Arena, Rows, Scratch, Status, Sweeper, Tile


# design.pxi

# The caller's matrix: entry (i, j) is values[i * row_stride + j * column_stride].
cdef struct Source:
    const double* values
    Py_ssize_t row_stride
    Py_ssize_t column_stride
    int columns
    bint intercept


# Working columns Z = X basis, in place of the caller's columns X that are not aliased.
cdef struct Design:
    Rows rows               # Z, with entries in [-1, 1]
    int* kept               # the k columns of X in use, counting the intercept
    double* basis           # upper triangular: beta = basis theta
    double* start           # a first guess at theta
    double* centres         # the rest is scratch
    double* scales
    double* tile_scales     # those that each tile was first given
    double* floors
    double* alias_bounds
    double* root
    double* work


cdef Design new_design(Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef Status prepare(Design* design, const Source* source, Sweeper* sweeper) noexcept nogil
cdef void guess_again(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil
cdef void whiten(Design* design, const double* root, bint intercept, double* coef,
                 Sweeper* sweeper) noexcept nogil
cdef double unit_scale(double extent) noexcept nogil
cdef double log_det_change(const Design* design) noexcept nogil
cdef void to_caller_units(const double* basis, int k, const double* coef, const double* root,
                          int size, double* params, double* errors) noexcept nogil


# objective.pxi

# The data's log-likelihood at one point, in double precision. See increments.pxi.
cdef struct Reference:
    double* coef
    double loglik
    double* score
    double* information
    float* minor            # for each row, as the kernels' `logistic_change` takes it


# The function to maximise:
#     l(data) + l(prior rows) + l(pseudo-data) + tau log det I - theta' precision theta / 2.
# Firth's penalty (tau > 0) is never combined with further rows, and its I has no precision.
cdef struct Model:
    Rows data
    double tau
    int size                        # coefficients: data.k, and one more with pseudo-data
    Rows prior_rows                 # n = 0 for none
    double prior_extent             # their largest absolute entry
    # FLAC's pseudo-data, or NULL: a copy of each row, with this weight and the outcome 1/2, whose
    # link is the row's plus the last coefficient.
    const double* pseudo_weights
    const double* precision         # may be NULL
    const Reference* reference      # near the points that will matter, or NULL


# How far Firth's penalty is from concave. A row's convexity is h q |1 - 2p|.
cdef struct Convexity:
    double max_q
    double largest          # of any row
    double total            # of the rows whose q is large
    double bound            # the penalty's Hessian is at most this multiple of I


# The model at one value of its coefficients.
cdef struct Point:
    double* coef
    double value
    double penalty              # Firth's share of it
    double* gradient
    double* penalty_gradient    # Firth's share of it
    double* information         # minus the Hessian of all but Firth's penalty
    double* root                # of that; with Firth's penalty, of I
    double* skew                # these two are for each row, and only with Firth's penalty
    double* q
    Convexity convexity         # zero without it
    bint single                 # whether it was evaluated directly in single precision
    double inflation            # about the sum of the coefficients' variance inflation factors
    double rounding             # the size of the rounding error in `value`
    double increment_error      # what an evaluation from a Reference adds to that
    double* work


cdef Model firth_model(Rows data, double tau) noexcept nogil
cdef Point new_point(Arena* arena, Py_ssize_t n, int size) noexcept nogil
cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper, bint single,
                     Reference* keep=*) noexcept nogil
cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper,
                               bint single) noexcept nogil
cdef double concave_part(const Model* model, const double* coef, const double* frozen_q,
                         Sweeper* sweeper, bint single, double* gradient) noexcept nogil


# increments.pxi

cdef Reference new_reference(Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void complete_reference(Reference* reference, const Rows* rows,
                             Sweeper* sweeper) noexcept nogil
cdef double increment_error(const Reference* reference, const Model* model, const Point* point,
                            bint is_evaluated) noexcept nogil
cdef Status evaluate_increment(const Reference* reference, const Model* model, Point* point,
                               Sweeper* sweeper) noexcept nogil


# curvature.pxi

cdef void diagonal_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                             double own_share, bint single, double* out) noexcept nogil
cdef void add_normal_bands(const Model* model, const Point* point, double* out) noexcept nogil
cdef void concave_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                            double* out) noexcept nogil
cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             bint single, double* out) noexcept nogil


cdef inline int curvature_bands(const Model* model) noexcept nogil:
    return model.size // 2 + 1


# per_row.pxi

cdef double logistic_tile(const Rows* rows, const double* coef, const Tile* tile,
                          Scratch* scratch) noexcept nogil
cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil
cdef void find_q(const Rows* rows, const double* root, Sweeper* sweeper, double* out) noexcept nogil
cdef void find_single_q(const Rows* rows, const double* root, Sweeper* sweeper,
                        float* out) noexcept nogil
cdef void find_leverages(const Rows* rows, const double* coef, const double* q, Sweeper* sweeper,
                         bint single, double* out) noexcept nogil
cdef double largest_relative_change(const Rows* rows, const double* coef, const double* step,
                                    double unit, Sweeper* sweeper, bint single) noexcept nogil
