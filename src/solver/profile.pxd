from firthc._core.native cimport Arena, Status
from firthc._core.state cimport Solver


# A local maximum, from which tests and limits set out.
cdef struct Summit:
    double* coef
    double value
    double penalty
    double* information
    double* curvature
    double* gradient        # zero, unless it is a maximum only under constraints
    double* penalty_gradient
    double peak
    double inflation
    # Each row's q, and the penalty's curvature beyond that of `with_frozen_q`. Both may be NULL.
    const double* q
    const double* remainder


cdef void lay_out_summit(Summit* summit, Arena* arena, int size) noexcept nogil
cdef void set_out(Solver* solver, const Summit* summit) noexcept nogil
cdef void begin_below(Solver* solver, const Summit* summit, double tolerance) noexcept nogil
cdef void remember(const Solver* solver, Summit* summit) noexcept nogil
cdef Status constrained_maximum(Solver* solver, const Summit* summit, const double* rows,
                                const double* values, int count, double tolerance) noexcept nogil
cdef Status finish_test(Solver* solver, double top, double tolerance) noexcept nogil
cdef Status find_limit(Solver* solver, const Summit* summit, const double* contrast, double level,
                       int side, double tolerance, double* limit) noexcept nogil
