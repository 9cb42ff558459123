from firthc._core.native cimport Arena, Status
from firthc._core.sweep cimport Rows, Sweeper


# The function to maximise:
#     l(data) + l(pseudo) + l(twins) + tau log det I - theta' precision theta / 2.
# Firth's penalty (tau > 0) is never combined with the other three additions.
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


# The model at one value of its coefficients.
cdef struct Point:
    double* coef
    double value
    double penalty              # Firth's share of it
    double noise                # the size of the rounding error in `value`
    double* gradient
    double* information         # minus the Hessian of all but Firth's penalty
    double* root                # information^-1 = root' root
    double* penalty_gradient    # Firth's share of the gradient
    double peak                 # the largest x' I^-1 x; zero without Firth's penalty
    double convexity            # the penalty's Hessian is at most this multiple of I
    double* skew                # w p (1 - p)(1 - 2p) for each row; only with Firth's penalty
    double* work


cdef void lay_out_point(Point* point, Arena* arena, Py_ssize_t skew_rows, int size) noexcept nogil
cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper) noexcept nogil
cdef double concave_part(const Model* model, const double* coef, Sweeper* sweeper, double* gradient,
                         double* information, double* skew) noexcept nogil
cdef double with_frozen_q(const Model* model, const double* coef, const double* q, Sweeper* sweeper,
                          double* gradient) noexcept nogil
cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper) noexcept nogil
cdef void begin_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                          double own_share, double* out) noexcept nogil
cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             double* out) noexcept nogil
cdef double stride(const Model* model, const Point* point, Sweeper* sweeper, const double* step,
                   double enough) noexcept nogil
cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil
cdef void hat_diagonal(const Rows* rows, const double* coef, const double* root, Sweeper* sweeper,
                       double* out) noexcept nogil


cdef inline int curvature_bands(const Model* model) noexcept nogil:
    return model.size // 2 + 1


cdef inline Model firth_model(Rows data, double tau) noexcept nogil:
    return Model(data, Rows(NULL, 0, data.k, NULL, NULL, NULL), NULL, NULL, tau, 0, data.k)
