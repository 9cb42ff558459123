"""Maximum likelihood for the intercept alone, with the slopes held at Firth's."""

from libc.math cimport copysign, expm1, log1p

from firthc._core.native cimport ITERATION_LIMIT, OK
from firthc._core.objective cimport concave_part
from firthc._core.solver cimport go_to


cdef double shift_for(double score, double information, double rate) noexcept nogil:
    """The change of intercept that would cancel the score if all rows had the same probability:
    `rate`, for the outcome that is being over-predicted. When that outcome's odds fall by a share
    u, its expected count falls by information u / (1 - rate u).
    """
    cdef double fall = abs(score) / (information + rate * abs(score))
    return copysign(log1p(-min(fall, 0.9)), score)


cdef Status refit_intercept(Solver* solver, double tolerance) noexcept nogil:
    """From Firth's maximum, leave the solver at the refit, with the unpenalised information."""
    cdef double* coef = solver.point.coef
    cdef double* gradient = solver.point.gradient
    cdef double firth = coef[0], information = solver.point.information[0]
    cdef double score = -solver.point.penalty_gradient[0]
    cdef double rate, step = shift_for(score, information, 0)
    cdef Status status
    solver.model.tau = 0

    # Try the shift for a very rare outcome, and see what rate would explain the result.
    coef[0] = firth + step
    concave_part(&solver.model, coef, &solver.sweeper, gradient, False)
    rate = -1 / expm1(-abs(step)) - information / abs(score - gradient[0])
    if 0 < rate < 1:
        coef[0] = firth + shift_for(score, information, rate)

    for _ in range(solver.max_iter):
        status = go_to(solver, coef)
        if status != OK:
            return status
        # Newton's step, shortened so that it cannot overshoot.
        step = copysign(log1p(abs(gradient[0]) / solver.point.information[0]), gradient[0])
        coef[0] += step
        if abs(step) <= tolerance:
            return OK
    return ITERATION_LIMIT
