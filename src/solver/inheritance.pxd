from firthc._core.branches cimport Peaks
from firthc._core.exposure cimport Baseline
from firthc._core.moves cimport Known
from firthc._core.native cimport Arena, Status
from firthc._core.search cimport Landscape, Search
from firthc._core.state cimport Solver


# What a thorough search of the baseline has found.
cdef struct Inheritance:
    Known known         # none, if there is nothing to inherit
    Peaks rivals        # its other maxima, less its own in both coefficients and value


# One thread's room for a model that may inherit.
cdef struct Heir:
    Solver scout        # tries a rival while the model's own solver stays where it is
    double* pull        # on the covariates' slopes, at the estimate and at the null
    double* null_pull
    double* first       # the maximum that was found first
    double* start


cdef void lay_out_heir(Heir* heir, Arena* arena, const Inheritance* given, Py_ssize_t n,
                       int size) noexcept nogil
cdef Status find_highest(Heir* heir, const Inheritance* given, const Baseline* baseline,
                         const double* null, double drop, double tolerance, Search* search,
                         Landscape* out) noexcept nogil
cdef double highest_null(Heir* heir, const Inheritance* given, Solver* solver, const double* null,
                         double value, double top, double tolerance) noexcept nogil
