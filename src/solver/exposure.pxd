from firthc._core.carriers cimport Carriers
from firthc._core.native cimport Arena
from firthc._core.objective cimport Anchor
from firthc._core.sweep cimport Sweeper
from firthc._core.tiles cimport Rows


# The fit of one outcome on the covariates alone. Column 0 is the intercept.
cdef struct Baseline:
    Rows rows
    const double* by_row        # the covariates again, each row's together
    double tau
    double* coef
    double* link                # these three are for each row
    double* residual
    double* variance
    float* rough_variance       # and so are these two, which serve for higher derivatives
    float* rough_tilt
    float* lesser               # and this, for an Anchor
    float* rough_q              # and this, for exact fits of a design with a rough copy; else NULL
    double* information
    double* score               # of the log-likelihood, without the penalty
    double* curvature
    const double* remainder     # its share from the rows' effect on each other's q; may be NULL
    double loglik
    double mean_tilt            # weighted by the variances


# Some of an exposure's carriers.
cdef struct Leading:
    Py_ssize_t count
    Py_ssize_t* rows
    double* values
    double rest_size            # no other row's value is larger


# One exposure g, and what its carriers tell about it.
cdef struct Exposure:
    Carriers carriers
    Leading leading             # the rows that `compress` keeps
    Leading largest             # room for those, if they are not all the carriers
    double* values              # in every row, after `spread_out`; zero where it is missing
    double* weights             # likewise: zero where it is missing, and NULL if it never is
    double* switches
    bint is_spread_out

    # The baseline on the rows that are left.
    double* information
    double* root
    double* score
    double loglik

    # The adjusted exposure is g - Z adjustment, which is orthogonal to Z under the variances.
    double* adjustment
    double* adjusted            # for each leading row, after `compress`
    double own_score            # the sum of residual * adjusted
    double spread               # the sum of variance * adjusted^2
    double explained            # the same for Z adjustment
    double rest_score           # the shares of those that are not the leading rows'
    double rest_spread

    double* pulls               # for each leading row
    double* hessian             # room for a matrix and its root
    double* row
    double* work


cdef void lay_out_baseline(Baseline* baseline, Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void fill_rows(Baseline* baseline, Sweeper* sweeper) noexcept nogil
cdef void lay_out_exposure(Exposure* exposure, Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void spread_out(Exposure* exposure, Py_ssize_t n) noexcept nogil
cdef bint drop_missing_rows(Exposure* exposure, const Baseline* baseline) noexcept nogil
cdef double missing_shift(Exposure* exposure, const Baseline* baseline,
                          double* move) noexcept nogil
cdef bint has_shifted(Exposure* exposure, const Baseline* baseline, double* coef) noexcept nogil
cdef void adjust(Exposure* exposure, const Baseline* baseline, Sweeper* sweeper) noexcept nogil
cdef void add_border(const double* matrix, int k, const double* adjustment, double own,
                     double* out) noexcept nogil
cdef void anchor_at_baseline(const Exposure* exposure, const Baseline* baseline,
                             Anchor* out) noexcept nogil


cdef inline const double* row_of(const Baseline* baseline, Py_ssize_t i) noexcept nogil:
    return baseline.by_row + i * baseline.rows.k


cdef inline bint is_sparse(const Exposure* exposure) noexcept nogil:
    """Whether working through the carriers is quicker than sweeping."""
    return 5 * exposure.carriers.count < exposure.carriers.n


cdef inline bint is_mild(const Exposure* exposure) noexcept nogil:
    """After `adjust`: whether a standard error moves no linear predictor by more than 1/2."""
    return exposure.spread > 4


cdef inline double first_step(const Exposure* exposure) noexcept nogil:
    """After `adjust`: the score test's estimate if that is a safe start, and else zero."""
    cdef double step = exposure.own_score / exposure.spread
    return step if abs(step) < 0.3 else 0
