from firthc._core.exposure cimport Baseline, Exposure, Leading
from firthc._core.state cimport Solver

cdef enum:
    MOST_STATIONS = 160


# A one-column model's objective and information at stations along its coefficient.
cdef struct Transect:
    int count               # zero if they do not cover all that matters
    double noise            # in the values
    double[MOST_STATIONS] beta
    double[MOST_STATIONS] value
    double[MOST_STATIONS] information


cdef double walk_transect(Transect* transect, Solver* solver, float* space) noexcept nogil
cdef int find_contenders(const Transect* transect, const Solver* solver, const Exposure* exposure,
                         const Baseline* baseline, Leading kept, int* out) noexcept nogil
