# Many exposures against outcomes, each from the outcome's fit on the covariates alone.
#
# An exposure is read once, as a sparse column. Its pairs with the outcomes are then counted, and
# may be screened, together. association.pxi takes one pair through a fit.

from libc.stdint cimport int8_t, int32_t, uint8_t

from firthc._core.kernels cimport OUTCOMES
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
    Rows rows                   # with no weight where the outcome is missing, and else 1
    const double* by_row        # the covariates again, each row's together
    double tau
    Reference reference         # its coefficients, and the log-likelihood's derivatives there
    double max_q
    const double* curvature     # of the penalty; NULL for FLAC's fit, which is never refitted here
    const double* remainder     # its share from the rows' effect on each other's q; may be NULL
    double* link                # these five are for each row
    double* residual
    double* variance
    float* single_variance
    float* single_asymmetry
    double mean_asymmetry       # weighted by the variances
    double max_probability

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


# columns.pxi

cdef enum Storage:              # each is the size of its numbers
    INT8 = 1
    FLOAT32 = 4
    FLOAT64 = 8


# One exposure as the caller stores it, of which a scan may use only some people.
cdef struct Column:
    const void* data
    Storage storage
    Py_ssize_t stride           # in entries
    Py_ssize_t length
    const int32_t* people       # those whom the entries are of, or NULL if there is one for each
    double rest                 # everyone else's value
    const int32_t* places       # each person's row, or -1; NULL if all are used
    Py_ssize_t n                # rows
    double missing_value
    double commonest            # NaN for a dosage, whose commonest value is found after rounding


# Of an exposure's carriers: their number by kind, which is the rounded dosage or else whether it is
# not the commonest value; and the sums of their differences from the usual value, and of squares.
cdef struct Tally:
    double[3] rows
    double total
    double squares


# One exposure as its *carriers*, the rows that differ from its usual value.
cdef struct SparseColumn:
    Py_ssize_t count
    Py_ssize_t n_missing
    int32_t* rows               # the carriers, and then the rows where it is missing
    char* values                # the carriers', stored as they came: a block waits on memory
    Storage storage
    double usual
    double scale                # which brings their differences from that into [-1, 1]
    double commonest
    Tally tally


cdef inline double value_of(const SparseColumn* column, Py_ssize_t m) noexcept nogil:
    if column.storage == INT8:
        return (<int8_t*>column.values)[m]
    return (<float*>column.values)[m] if column.storage == FLOAT32 else (<double*>column.values)[m]


cdef void read_column(const Column* column, int32_t* work, SparseColumn* out) noexcept nogil


# What is found for a pair of an exposure and an outcome. bindings/scans.pxi names the members for
# Python, in the same order. They are all doubles, so that records make a matrix.

cdef enum Verdict:
    FITTED
    NO_ROWS
    ONE_CLASS
    CONSTANT_EXPOSURE
    ALIASED
    NOT_CONVERGED
    PENDING                     # it can be fitted, and has not been yet


cdef struct Counts:             # of the rows where neither is missing
    double n
    double n_events
    double n_uncommon
    double n_uncommon_events
    double total                # of a dosage, and NaN for any other exposure; so is the next
    double variance


cdef struct Answer:
    double beta
    double se
    double statistic
    double lower                # profile limits; or the z-scores of the saddlepoint's two tails
    double upper


cdef struct Record:
    Counts counts
    Answer answer
    double verdict
    double iterations           # these four are from its Report
    double passes
    double starts
    double route


# counts.pxi

cdef enum:  # an outcome's codes
    NO_EVENT
    EVENT
    GAP


cdef struct Outcome:
    const uint8_t* codes
    const double* shares        # of events in each row, or NULL if every event is a whole one
    double n
    double n_events


cdef void count_exposure(const SparseColumn* column, const Outcome* outcomes, int n_outcomes,
                         const uint8_t* any_code, int32_t* work, Record** out) noexcept nogil


# screen.pxi

# The null models of up to OUTCOMES outcomes on the same covariates, for score tests alone.
cdef struct Screen:
    int count
    int lanes                   # 1 or OUTCOMES
    NullModel[OUTCOMES] nulls   # without their arrays for each row
    double* terms               # those, as the kernels' `add_score_sums` takes them
    int n_terms                 # for each row


cdef Screen new_screen(Arena* arena, Py_ssize_t n, int k, int n_outcomes) noexcept nogil
cdef void add_to_screen(Screen* screen, Rows rows, const double* by_row, const double* coef,
                        const double* information, Sweeper* sweeper) noexcept nogil
cdef void* new_screening(Arena* arena, const Screen* screen, Py_ssize_t columns) noexcept nogil
cdef void screen_pairs(const Screen* screen, void* space, const SparseColumn* columns,
                       Py_ssize_t count, Record** out) noexcept nogil


# association.pxi

cdef enum Mode:
    SCORE
    SADDLEPOINT
    APPROXIMATE
    FIRTH
    FLAC


# What all the exposures of one outcome share.
cdef struct Plan:
    Mode mode
    const NullModel* null
    double drop                 # of the profile at the limits; zero for no limits
    Options options


cdef void* new_worker(Arena* arena, const Plan* plan, Watch* watch, bint polls) noexcept nogil
cdef void associate(const Plan* plan, void* space, const SparseColumn* column,
                    Record* out) noexcept nogil
