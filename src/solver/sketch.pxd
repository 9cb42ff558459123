from firthc._core.exposure cimport Baseline, Exposure
from firthc._core.native cimport Arena, Status
from firthc._core.state cimport Solver
from firthc._core.sweep cimport Sweeper


cdef struct Sketch:
    const Baseline* baseline
    const Exposure* exposure
    const float* q              # the covariates' at the baseline, on the rows that are not missing
    float* own_q                # room for that
    double* coef                # where it was last drawn
    double* direction           # of the adjusted exposure there: minus the adjustment, and then 1
    double spread               # that exposure's information
    double* spread_gradient     # of log spread
    double staleness            # the share of the spread that the last adjustment took out
    double misfit               # after `finish_fit`: how far off its maximum was; until then NaN
    double reach                # and how far the true one is from the baseline
    double* work


cdef void lay_out_sketch(Sketch* sketch, Arena* arena, Py_ssize_t n, int size) noexcept nogil
cdef bint open_sketch(Sketch* sketch, const Exposure* exposure, const Baseline* baseline,
                      Sweeper* sweeper) noexcept nogil
cdef bint approach(Sketch* sketch, Solver* solver, double* coef, const double* adjustment,
                   double spread) noexcept nogil
cdef Status finish_fit(Sketch* sketch, Solver* solver, const double* coef,
                       double tolerance) noexcept nogil
cdef double sketched_null(Sketch* sketch, Solver* solver, double* coef, double top,
                          double tolerance) noexcept nogil
