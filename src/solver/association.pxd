from firthc._core.exposure cimport Baseline, Exposure
from firthc._core.inheritance cimport Inheritance
from firthc._core.native cimport Arena
from firthc._core.objective cimport Anchor
from firthc._core.search cimport Landscape, Search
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
    Inheritance landscape


cdef struct Worker:
    Search search
    Landscape landscape
    Exposure exposure
    const Baseline* baseline    # the plan's, or `refitted`
    Baseline refitted           # without the rows where the exposure is missing
    Rows compressed
    float* rough_adjusted       # the adjusted exposure, in single precision
    double* tiles               # the covariates and the exposure
    float* rough_tiles          # the same in single precision, or NULL
    bint has_covariates         # whether those have been copied in yet
    Anchor anchor               # of the model in hand, at the baseline
    double* twins
    double* pull
    double* start
    double* curvature
    double* contrast


cdef void lay_out_worker(Worker* worker, Arena* arena, const Plan* plan) noexcept nogil
cdef Verdict associate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil
