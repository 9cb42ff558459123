from firthc._core.native cimport Status
from firthc._core.state cimport Solver


cdef Status change_precision(Solver* solver, const double* precision) noexcept nogil
cdef double degrees_removed(Solver* solver) noexcept nogil
cdef void cauchy_precision(const double* targets, const double* sd, int k, double* scaled,
                           double* work, double* out) noexcept nogil
cdef Status settle_cauchy(Solver* solver, const double* targets, const double* basis,
                          const double* scales, double tolerance, double* sd, double* space,
                          int* rounds) noexcept nogil
