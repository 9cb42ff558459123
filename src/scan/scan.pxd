# Many exposures against one outcome, each from the outcome's fit on the covariates alone.
#
# association.pxi takes one exposure through the steps, and is the file to read first.

from firthc._core.linalg cimport Arena, Rows, Sweeper, Watch
from firthc._core.model cimport Reference
from firthc._core.multimodal cimport KnownRows, Maxima, Points
from firthc._core.optimize cimport Options

cdef enum:  # bits of a route
    NULL_REFITTED = 1 << 14
    CARRIERS_ONLY = 1 << 15
    GRID_SEARCH = 1 << 16
    MOMENT_MATCHING = 1 << 17
    FROZEN_LEVERAGES = 1 << 18
    INHERITED_MAXIMA = 1 << 19
    SMALL_STATISTIC = 1 << 20
    OWN_DESIGN = 1 << 21


# null_model.pxi

# The fit of one outcome on the covariates alone. Column 0 is the intercept.
cdef struct NullModel:
    Rows rows
    const double* by_row        # the covariates again, each row's together
    double tau
    Reference reference         # its coefficients, and the log-likelihood's derivatives there
    const double* curvature     # of the penalty
    const double* remainder     # its share from the rows' effect on each other's q; may be NULL
    double* link                # these five are for each row
    double* residual
    double* variance
    float* single_variance
    float* single_asymmetry
    double mean_asymmetry       # weighted by the variances

    # The rest is for exact fits.
    float* single_q             # for each row; NULL without a copy in single precision
    double relative_curvature   # beside the information, on average
    bint is_smooth              # whether no q comes near to being a sign of other maxima
    KnownRows known             # the rows that are such signs, if they are few; else none
    Points others               # its other maxima, less its own in both coefficients and value


cdef NullModel new_null_model(Arena* arena, Py_ssize_t n, int k) noexcept nogil
cdef void fill_null_model(NullModel* null, Rows rows, const double* by_row, double tau,
                          const double* coef, const double* information,
                          Sweeper* sweeper) noexcept nogil
cdef void prepare_exact_fits(NullModel* null, const Maxima* maxima, const double* root,
                             Sweeper* sweeper, double* work) noexcept nogil


# carriers.pxi

cdef enum Storage:
    INT8
    FLOAT32
    FLOAT64


# One exposure as the caller stores it, of which a model may use only some rows.
cdef struct Column:
    const void* data
    Storage storage
    Py_ssize_t stride           # in entries
    Py_ssize_t n
    const Py_ssize_t* places    # each row's among those used, or -1; NULL if all are used
    double missing_value
    double commonest            # NaN for a dosage, whose commonest value is found after rounding


# Of the rows where the exposure is not missing. All doubles, as are the next two records.
cdef struct Counts:
    double n
    double n_events
    double n_uncommon
    double n_uncommon_events
    double mean


# association.pxi. bindings/scans.pxi names the members of these for Python, in the same order.

cdef enum Mode:
    COUNT
    SCORE
    APPROXIMATE
    FIRTH
    FLAC


cdef enum Verdict:
    FITTED
    NO_ROWS
    ONE_CLASS
    CONSTANT_EXPOSURE
    ALIASED
    NOT_CONVERGED
    TOO_RARE
    UNREADABLE_OUTCOME
    NEEDS_OWN_DESIGN


cdef struct Answer:
    double beta
    double se
    double statistic
    double lower
    double upper


cdef struct Record:
    Counts counts
    Answer answer
    double is_score
    double verdict
    double iterations           # these four are from its Report
    double passes
    double starts
    double route


# What all the exposures of one outcome share.
cdef struct Plan:
    Mode mode
    const NullModel* null       # NULL to count
    const double* y             # on the n rows that are used
    Py_ssize_t n
    double n_events
    double min_carriers
    double drop                 # of the profile at the limits; zero for no limits
    Options options


cdef void* new_worker(Arena* arena, const Plan* plan, Py_ssize_t people, Watch* watch,
                      bint polls) noexcept nogil
cdef void associate(const Plan* plan, void* space, const Column* column, Record* out) noexcept nogil
