from firthc._core.native cimport Arena, Status
from firthc._core.search cimport Landscape, Search

cdef enum:
    # Beyond this many coefficients, one limit is not worth finding all the others.
    WIDEST_ATLAS = 64


# Both limits of every coefficient, at one level. Entry 2j is coefficient j's lower limit.
cdef struct Atlas:
    int count
    double drop
    const double* contrasts     # one for each coefficient
    double* answer
    double* status
    double* excess
    double* coef                # where each ended
    double* former              # the same, as a round began; NaN where there was none to share
    double* starts              # how many have been tried from there; -1 before any search
    double* branched            # whether they met another branch


cdef void lay_out_atlas(Atlas* atlas, Arena* arena, int size) noexcept nogil
cdef void chart(Atlas* atlas, Search* searches, int threads, const Landscape* landscape,
                double tolerance) noexcept nogil
cdef Status limit_by_atlas(Search* search, const Landscape* landscape, const Atlas* atlas,
                           const double* contrast, int side, double tolerance,
                           double* out) noexcept nogil
