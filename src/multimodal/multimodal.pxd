# Fits, tests and limits that allow for several maxima of Firth's likelihood.
#
# det I is a sum over the sets of k rows, so as in a D-optimal design, each maximum has its
# *support*: the rows that carry the information there, with a probability not far from 1/2. At
# another maximum some of those have left, and far rows have entered. The search is a multistart
# whose starts make such exchanges. No test or limit depends on those before it.

from firthc._core.linalg cimport Arena, Status
from firthc._core.optimize cimport Maximum, Report, Solver
from firthc._core.profile cimport Path

cdef enum:  # bits of a route
    SEARCH = 1 << 9
    RARE_LEVELS = 1 << 10
    SURROGATE = 1 << 11
    SHARED_LIMITS = 1 << 12
    FIT_REPEATED = 1 << 13


# signs.pxi

# The rows with a large q in a simpler model, whose maxima are all known. While they stay as they
# were there, they are no sign of others.
cdef struct KnownRows:
    Py_ssize_t n            # the model's rows
    Py_ssize_t count
    Py_ssize_t* rows
    double* q
    double* link


# The rows at one maximum, the *base*.
cdef struct Survey:
    double* base
    double* information
    double* root
    double* normals         # the directions that the constraints forbid, one a row
    int n_normals
    Py_ssize_t* listed      # the rows whose q is large enough to matter
    Py_ssize_t n_listed
    double* link            # these six have a place for each row, and hold for the listed
    double* hat
    double* asymmetry       # in size
    double* q               # the share of its q that is free to change the support
    double* priority        # how likely it is to leave the support, or if negative, to enter
    double* change
    double convexity        # summed over them
    const KnownRows* known  # the caller's; may be NULL
    double* work


# levels.pxi

# A column's entries that are not zero, in the listed rows.
cdef struct Level:
    int column
    double information, hat, max_q
    double least, largest   # in size
    double lowest, highest  # of the rows' links, signed by the entry, and of zero
    Py_ssize_t entries


cdef struct Levels:
    Level* each
    double* row


# starts.pxi

cdef struct Starts:
    int count               # made from this base
    int allowed
    double* hints           # starts to try before any others
    int n_hints
    double* y               # the data, merged with the pseudo-data
    double* weights
    double* coef            # the start in hand
    double* row


# surrogate.pxi

cdef struct Surrogate:
    Solver solver
    bint is_used
    bint is_surveyed        # whether the Survey is of its rows yet
    Py_ssize_t capacity     # in rows; zero if the model is too small to need one
    double shift            # the model's value less the surrogate's, at the base
    double* tiles
    double* y
    double* weights
    double* offset
    double* bulk
    double* root
    double* row


# trials.pxi

# Local maxima under the same constraints, in the order in which they were found.
cdef struct Points:
    int count
    double* coef
    double* value


cdef struct Explorer:
    Survey survey
    Levels levels
    Starts starts
    Surrogate surrogate
    double base_value
    double inflation        # at the base
    bint has_moved          # whether the solver has left it
    Points seen             # about where the starts from it have ended
    double* work


cdef Points new_points(Arena* arena, int size) noexcept nogil
cdef void add_point(Points* points, const double* coef, double value, int size) noexcept nogil
cdef int open_base(Explorer* explorer, Solver* solver, double value, int least) noexcept nogil


# maxima.pxi

cdef struct Maxima:
    Maximum highest
    Points others
    bint is_multimodal      # or shows such signs of it that its limits should be found together


cdef struct Search:
    Solver solver
    Path path
    Explorer explorer
    Maxima own              # what a fit found, or a test or limit that met a higher maximum
    int iterations          # of a fit's own climbs, without its trials
    Points bases            # the maxima that the fit has searched from
    Maximum spare
    double* best            # where the last test or limit ended
    double* held
    double excess           # by how much it met a maximum above the one that it was given


cdef Maxima new_maxima(Arena* arena, int size) noexcept nogil
cdef void copy_maxima(const Maxima* maxima, int size, Maxima* out) noexcept nogil
cdef Search new_search(Arena* arena, Py_ssize_t n, int size, bint firth, int threads) noexcept nogil
cdef double slack(double value, double tolerance) noexcept nogil
cdef bint is_preferred(Search* search, const double* coef, double value, const double* other,
                       double other_value) noexcept nogil
cdef Status explore(Search* search, int starts, bint only_if_cheap) noexcept nogil
cdef Status fit_and_explore(Search* search, const double* start, const double* curvature,
                            int starts, bint only_if_cheap=*) noexcept nogil


# tests.pxi

cdef Status raise_test(Search* search, const Maxima* maxima, const double* rows,
                       const double* values, int count, Status status,
                       double* highest) noexcept nogil
cdef Status highest_test(Search* search, const Maxima* maxima, const double* rows,
                         const double* values, int count, double* statistic) noexcept nogil


# limits.pxi and shared_limits.pxi

# Both limits of every coefficient, at one level. Entry 2j is coefficient j's lower limit.
cdef struct Ending:
    double limit
    Status status
    double excess
    int starts              # tried from there; -1 before any search
    bint has_branches       # whether they met another branch of the profile
    Report report


cdef struct SharedLimits:
    int count               # zero until they are found
    double drop
    const double* contrasts
    Ending* endings
    double* coef            # where each ended
    double* known           # the same, as a round began; NaN where there was none to share


cdef SharedLimits new_shared_limits(Arena* arena, int size) noexcept nogil
cdef bint shares_limits(const Maxima* maxima, int size) noexcept nogil
cdef void find_shared_limits(SharedLimits* shared, Search* searches, int threads,
                             const Maxima* maxima, const double* contrasts,
                             double drop) noexcept nogil
cdef Status furthest_limit(Search* search, const Maxima* maxima, const SharedLimits* shared,
                           const double* contrast, double drop, int side,
                           double* out) noexcept nogil
