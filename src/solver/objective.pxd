from firthc._core.native cimport Arena, Status
from firthc._core.sweep cimport Scratch, Sweeper, Totals
from firthc._core.tiles cimport Rows, Tile, dense_rows


cdef enum:  # places in Totals.sums
    LOGLIK
    TWIN_SCORE
    TWIN_INFORMATION


# The data's log-likelihood at one point, exactly. See anchor.pyx.
cdef struct Anchor:
    double* coef
    double loglik
    double* score
    double* information
    float* lesser           # for each row, as the kernels' `logistic_change` takes it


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
    const Anchor* anchor    # near the points that will matter, or NULL


# The model at one value of its coefficients.
cdef struct Point:
    double* coef
    bint rough                  # whether it was evaluated in single precision
    double inflation            # the sum of the coefficients' variance inflation factors, roughly
    double value
    double penalty              # Firth's share of it
    double noise                # the size of the rounding error in `value`
    double blur                 # what an anchored evaluation adds to that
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
    float* lesser               # if not NULL, an exact evaluation leaves an Anchor's here
    double* work


cdef void lay_out_point(Point* point, Arena* arena, Py_ssize_t skew_rows, int size) noexcept nogil
cdef double logistic_tile(const Rows* rows, const double* coef, const Tile* tile,
                          Scratch* scratch) noexcept nogil
cdef void keep_lesser(const Rows* rows, const Tile* tile, Scratch* scratch,
                      float* out) noexcept nogil
cdef void add_twins(const double* twins, double indicator, const Tile* tile,
                    Scratch* scratch) noexcept nogil
cdef double add_totals(const Totals* totals, int k, int size, double* gradient,
                       double* information) noexcept nogil
cdef Status finish_point(const Model* model, Point* point, Sweeper* sweeper,
                         bint single) noexcept nogil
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
cdef void fill_rough_q(const Rows* rows, const double* root, Sweeper* sweeper,
                       float* out) noexcept nogil
cdef void hat_from_q(const Rows* rows, const Point* point, Sweeper* sweeper,
                     double* out) noexcept nogil


cdef inline Model firth_model(Rows data, double tau) noexcept nogil:
    return Model(data, dense_rows(NULL, 0, data.k, NULL, NULL, NULL), NULL, NULL, tau, 0, data.k,
                 NULL)
