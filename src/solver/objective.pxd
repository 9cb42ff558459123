from firthc._core.native cimport Arena, Status
from firthc._core.sweep cimport Scratch, Sweeper
from firthc._core.tiles cimport Rows, Tile, dense_rows


# The function to maximise:
#     l(data) + l(pseudo) + l(twins) + tau log det I - theta' precision theta / 2.
# Firth's penalty (tau > 0) is never combined with pseudo-rows or twins, and its I has no precision.
cdef struct Model:
    Rows data
    Rows pseudo             # further rows; n = 0 for none
    # Weights of a twin of each data row with outcome 1/2, whose linear predictor is the row's
    # plus one more coefficient, the last. NULL for none.
    const double* twins
    const double* precision
    double tau
    double pseudo_extent    # the largest absolute entry of the pseudo-rows
    int size                # coefficients: data.k, and one more with twins


# An exact evaluation. Near it, single precision can form the change in I, which is all it takes.
cdef struct Anchor:
    const double* variance      # for each row; NULL for no anchor
    const double* information


# The model at one value of its coefficients.
cdef struct Point:
    double* coef
    bint rough                  # whether it was evaluated in single precision
    double inflation            # the sum of the coefficients' variance inflation factors, roughly
    double value
    double penalty              # Firth's share of it
    double noise                # the size of the rounding error in `value`
    double* gradient
    double* information         # minus the Hessian of all but Firth's penalty
    double* root                # information^-1 = root' root; with Firth's penalty, I^-1
    double* penalty_gradient    # Firth's share of the gradient
    double peak                 # the largest x' I^-1 x; zero without Firth's penalty
    double strain               # the largest h q |1 - 2p|, of the rows whose q is large
    double strains              # their sum
    double convexity            # the penalty's Hessian is at most this multiple of I
    double* skew                # w p (1 - p)(1 - 2p) for each row; only with Firth's penalty
    double* q                   # likewise
    Anchor anchor
    double* variance            # if not NULL, an exact evaluation leaves each row's here
    double* work


cdef void lay_out_point(Point* point, Arena* arena, Py_ssize_t skew_rows, int size) noexcept nogil
cdef double logistic_tile(const Rows* rows, const double* coef, const Tile* tile,
                          Scratch* scratch) noexcept nogil
cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper, bint rough) noexcept nogil
cdef double concave_part(const Model* model, const double* coef, Sweeper* sweeper, double* gradient,
                         bint rough, Point* point=*) noexcept nogil
cdef double with_frozen_q(const Model* model, const double* coef, const double* q, Sweeper* sweeper,
                          double* gradient, bint rough) noexcept nogil
cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper, bint rough,
                               bint rough_q=*) noexcept nogil
cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil
cdef void hat_diagonal(const Rows* rows, const double* coef, const double* root, Sweeper* sweeper,
                       double* out) noexcept nogil
cdef void hat_from_q(const Rows* rows, const Point* point, Sweeper* sweeper,
                     double* out) noexcept nogil


cdef inline Model firth_model(Rows data, double tau) noexcept nogil:
    return Model(data, dense_rows(NULL, 0, data.k, NULL, NULL, NULL), NULL, NULL, tau, 0, data.k)
