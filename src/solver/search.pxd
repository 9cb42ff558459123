from firthc._core.branches cimport Explorer, Peaks
from firthc._core.native cimport Arena, Status
from firthc._core.profile cimport Summit
from firthc._core.state cimport Solver


# The highest known maximum of a model, and the other known ones.
cdef struct Landscape:
    Summit top
    Peaks rivals
    bint rugged             # whether its limits should be found together


# The least (side -1) or greatest (side 1) contrast . theta at which the objective is within `drop`
# of its maximum.
cdef struct Goal:
    const Landscape* landscape
    const double* contrast
    double drop
    int side
    double tolerance
    const double* known     # points that are at that level, one a row; NaN in some rows is harmless
    int n_known


cdef struct Search:
    Solver solver
    Explorer explorer
    Landscape own           # what `climb` found
    Summit spare
    double* best            # where the last test or limit ended
    double* held
    bint has_branches       # whether `widen` last met another branch
    double excess           # by how much the last test or limit met a maximum above the top


cdef void lay_out_search(Search* search, Arena* arena, Py_ssize_t n, int size, bint firth,
                         int threads) noexcept nogil
cdef Status climb(Search* search, const double* start, const double* curvature, double tolerance,
                  int starts) noexcept nogil
cdef Status explore(Search* search, double tolerance, int starts) noexcept nogil
cdef Status raise_test(Search* search, const Landscape* landscape, const double* rows,
                       const double* values, int count, double tolerance, Status status,
                       double* highest) noexcept nogil
cdef Status test(Search* search, const Landscape* landscape, const double* rows,
                 const double* values, int count, double tolerance,
                 double* statistic) noexcept nogil
cdef Status first_limit(Search* search, const Goal* goal, double* out) noexcept nogil
cdef const double* further_point(const Goal* goal, int size, double answer) noexcept nogil
cdef Status reach(Search* search, const Goal* goal, const double* further,
                  double* out) noexcept nogil
cdef Status widen(Search* search, const Goal* goal, double* out) noexcept nogil
cdef Status limit(Search* search, const Goal* goal, double* out) noexcept nogil
