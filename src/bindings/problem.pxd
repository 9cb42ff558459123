from firthc._core.native cimport Status
from firthc._core.objective cimport Anchor
from firthc._core.search cimport Landscape
from firthc._core.state cimport Solver
from firthc._core.workspace cimport Workspace


cdef class Point:
    cdef readonly int status, iterations, passes, trials
    cdef readonly double value, evaluated_loglik, penalty, peak, inflation
    cdef readonly object coef, evaluated_coef, information, root, penalty_gradient, curvature
    cdef public object rivals, rival_values
    cdef public bint rugged
    cdef object q, remainder
    cdef Workspace memory   # of its anchor, or None if it has none
    cdef Anchor anchor

    cdef Landscape landscape(self, Py_ssize_t n, int size) except *


cdef Point fitted_point(const Solver* solver, Status status)
