from firthc._core.branches cimport Peaks
from firthc._core.exposure cimport Baseline
from firthc._core.moves cimport Known
from firthc._core.native cimport Status
from firthc._core.search cimport Landscape, Search


# What a thorough search of the baseline has found.
cdef struct Inheritance:
    Known known         # none, if there is nothing to inherit
    Peaks rivals        # its other maxima, less its own in both coefficients and value


cdef Status find_highest(const Inheritance* given, const Baseline* baseline, const double* null,
                         double drop, double tolerance, Search* search, Landscape* out,
                         double* work) noexcept nogil
