from firthc._core.solver cimport Solver


cdef bint is_rugged(Solver* solver, bint at_limit) noexcept nogil


cdef inline double critical_q(double tau) noexcept nogil:
    """Three quarters of the q of a row that alone determines a coefficient."""
    return 0.75 * (1 + 2 * tau) ** 2 / (tau * (1 + tau))
