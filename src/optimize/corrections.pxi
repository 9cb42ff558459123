# FLIC's refit of the intercept, and FLAC's start: Puhr, Heinze, Nold, Lusa and Geroldinger (2017).
#
# Firth's fit predicts more events than there are, by the penalty's gradient in the intercept.
# firthc/_methods/flic.py and flac.py state the methods.

cdef double intercept_shift(double excess, double information, double rate) noexcept nogil:
    """The change that would remove that excess of predicted events, if all rows had the same
    probability: `rate`, for the outcome that is over-predicted. When that outcome's odds fall by a
    share u, its expected count falls by information u / (1 - rate u).
    """
    cdef double fall = abs(excess) / (information + rate * abs(excess))
    return copysign(log1p(-min(fall, MOST_FALL)), -excess)


cdef Status refit_intercept(Solver* solver) noexcept nogil:
    """From Firth's maximum, leave the solver at FLIC's estimate, with the plain information."""
    cdef double* coef = solver.point.coef
    cdef double* gradient = solver.point.gradient
    cdef double firth = coef[0], information = solver.point.information[0]
    cdef double excess = solver.point.penalty_gradient[0]
    cdef double rate, step = intercept_shift(excess, information, 0)
    cdef Status status
    solver.model.tau = 0

    # Try the shift for a very rare outcome, and see what rate would explain the result.
    coef[0] = firth + step
    concave_part(&solver.model, coef, NULL, &solver.sweeper, False, gradient)
    rate = -1 / expm1(-abs(step)) - information / abs(excess + gradient[0])
    if 0 < rate < 1:
        coef[0] = firth + intercept_shift(excess, information, rate)

    while count_iteration(solver):
        status = go_to(solver, coef, False)
        if status != OK:
            return status
        # Newton's step, shortened so that it cannot overshoot.
        step = copysign(log1p(abs(gradient[0]) / solver.point.information[0]), gradient[0])
        coef[0] += step
        if abs(step) <= solver.options.tolerance:
            return OK
    return ITERATION_LIMIT


cdef void flac_start(const Maximum* firth, int k, bint intercept, double* out) noexcept nogil:
    """Firth's slopes, and intercepts that suit the data's event rate and the pseudo-data's 1/2."""
    copy(firth.coef, k, out)
    out[k] = 0
    if not intercept:
        return
    cdef double shift = intercept_shift(firth.penalty_gradient[0], firth.information[0], 0)
    # The leverages sum to k, so this is the mean of 1 - 2p under them.
    cdef double asymmetry = 2 * firth.penalty_gradient[0] / k
    out[0] += shift
    out[k] = 2 * atanh(max(-MOST_ASYMMETRY, min(asymmetry, MOST_ASYMMETRY))) - shift
