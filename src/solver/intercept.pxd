from firthc._core.native cimport Status
from firthc._core.state cimport Solver


cdef Status refit_intercept(Solver* solver, double tolerance) noexcept nogil
