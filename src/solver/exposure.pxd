from firthc._core.native cimport Arena
from firthc._core.tiles cimport Rows


# The fit of one outcome on the covariates alone. Column 0 is the intercept.
cdef struct Baseline:
    Rows rows
    const double* coef
    const double* link
    const double* probability
    const double* information
    const double* score         # of the log-likelihood, without the penalty
    const double* curvature
    double loglik


# One exposure g, as (g - its usual value) * scale, and what its non-zero rows, the carriers, tell
# about it. Rows where it is missing are zero and have zero weight.
cdef struct Exposure:
    double* values
    double scale
    bint discrete               # it has at most three values
    Py_ssize_t* carriers
    Py_ssize_t n_carriers
    double* weights
    Py_ssize_t n_missing
    double n_events

    # The baseline on the rows that are left.
    double* information
    double* root
    double* score
    double loglik

    # The adjusted exposure is g - Z adjustment, which is orthogonal to Z under the variances.
    double* adjustment
    double* adjusted            # for each carrier
    double spread               # the sum of variance * adjusted^2, over all rows
    double explained            # the same for Z adjustment

    # The other rows, together: their sums of variance times 1, adjusted and adjusted^2, and of
    # residual times adjusted.
    double[3] rest_moments
    double rest_score

    double* row
    double* work


cdef void lay_out_exposure(Exposure* exposure, Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void find_carriers(Exposure* exposure, const Baseline* baseline) noexcept nogil
cdef bint adjust(Exposure* exposure, const Baseline* baseline) noexcept nogil
cdef void compress(const Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil
cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double* out) noexcept nogil
