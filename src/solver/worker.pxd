from firthc._core.exposure cimport Baseline, Exposure
from firthc._core.inheritance cimport Heir, Inheritance
from firthc._core.native cimport Arena, Status
from firthc._core.objective cimport Anchor
from firthc._core.search cimport Landscape, Search
from firthc._core.sketch cimport Sketch
from firthc._core.state cimport Solver
from firthc._core.tiles cimport Rows

# src/bindings/scan.pyx names these two lists for Python, in the same order.
cdef enum Mode:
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

cdef enum:
    # With fewer rows, a rugged model gets all of `fit`'s search, which then costs little.
    MANY_ROWS = 5000
    # A last step of up to this many tolerances is not checked, if the Hessian is exact enough.
    LAST_STEP = 30

cdef struct Answer:
    double beta
    double se
    double statistic
    double lower
    double upper


# What all the exposures of one outcome share.
cdef struct Plan:
    const Baseline* baseline
    Mode mode
    double drop                 # of the profile at the limits; zero for no limits
    double tolerance
    double baseline_peak
    double relative_curvature   # of the baseline's penalty, beside its information, on average
    const double* flac_shift    # FLAC's fit of the covariates less Firth's, and then its indicator
    bint is_smooth              # whether no row's q in the baseline comes near to making it rugged
    Inheritance landscape


cdef struct Worker:
    Search search
    Landscape landscape
    Heir heir
    Exposure exposure
    const Baseline* baseline    # the plan's, or `refitted`
    Baseline refitted           # without the rows where the exposure is missing
    Rows compressed
    float* rough_adjusted       # its column, in single precision
    double* tiles               # the covariates and the exposure
    float* rough_tiles          # the same in single precision, or NULL
    bint has_covariates         # whether those have been copied in yet
    Anchor anchor               # of the model in hand, at the baseline
    Sketch sketch
    double* twins
    double* work                # room for twice the coefficients
    double* start
    double* contrast


cdef void lay_out_worker(Worker* worker, Arena* arena, const Plan* plan) noexcept nogil
cdef void fit_alone(Worker* worker, bint far_starts, double* beta, double* bend) noexcept nogil
cdef Status vouch(const Plan* plan, Solver* solver, Status status) noexcept nogil
cdef double standard_error(const Worker* worker) noexcept nogil
cdef void keep_estimate(Worker* worker, double error, Answer* out) noexcept nogil
cdef double searched_null(const Plan* plan, Worker* worker) noexcept nogil
cdef Status infer(const Plan* plan, Worker* worker, double null, Answer* out) noexcept nogil
