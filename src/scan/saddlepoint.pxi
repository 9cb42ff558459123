# The saddlepoint approximation to both tails of the score U: Dey et al. (2017).
#
# With l(t) the one-column model's log-likelihood, U has the cumulant generating function
# K(t) = t U - l(t) + l(0). So the saddlepoint for a tail at s maximises t s - K(t), which is that
# model's own function plus t (s - U), and the rows that are not carriers can be two, as in a fit.

cdef struct Tail:
    double t                    # the saddlepoint
    double exponent             # t s - K(t), so that the tail is below exp(-exponent)
    double z                    # the normal deviate with the same tail


cdef Tail find_tail(Solver* solver, const Exposure* exposure, double at_zero, double s,
                    double enough) noexcept nogil:
    """By Newton's method in a bracket. A tail whose exponent passes `enough` is taken for zero."""
    cdef Point* point = &solver.point
    cdef double side = copysign(1, s), slope, exponent, w, v, low = 0, high = INFINITY
    cdef double t = min(abs(s) / exposure.information, 1.0)
    for _ in range(SADDLEPOINT_STEPS):
        point.coef[0] = side * t
        solver.report.double_passes += 1
        if evaluate(&solver.model, point, &solver.sweeper, False) != OK:
            break
        exponent = point.value - at_zero + side * t * (s - exposure.score)
        slope = side * (point.gradient[0] + s - exposure.score)
        if exponent > enough:
            return Tail(t, exponent, INFINITY)
        if abs(slope) < solver.options.tolerance * sqrt(point.information[0]):
            w, v = sqrt(2 * exponent), t * sqrt(point.information[0])
            # Barndorff-Nielsen's formula, whose tail is about exp(-exponent) / (v sqrt(2 pi)).
            return Tail(t, exponent, w + log((v if v > END_OF_RANGE else EXACT_V) / w) / w)
        low, high = (t, high) if slope > 0 else (low, t)
        t = min(t + slope / point.information[0], WIDENING * t + 1)
        t = t if low < t < high else (low + high) / 2
    return Tail(t, NAN, NAN)


cdef double find_tails(Solver* solver, const Exposure* exposure, Answer* out) noexcept nogil:
    """In the solver's model. Returns the larger saddlepoint."""
    cdef double zero = 0
    cdef double at_zero = concave_part(&solver.model, &zero, NULL, &solver.sweeper, False,
                                       solver.point.gradient)
    cdef Tail own = find_tail(solver, exposure, at_zero, exposure.score, INFINITY)
    cdef Tail other = find_tail(solver, exposure, at_zero, -exposure.score,
                                own.exponent + NEGLIGIBLE_TAIL)
    out.lower, out.upper = (-other.z, own.z) if exposure.score > 0 else (-own.z, other.z)
    return max(own.t, other.t)


cdef bint test_saddlepoint(Worker* worker, Answer* out) noexcept nogil:
    """After the score test, find the two tails' z-scores."""
    cdef Exposure* exposure = &worker.exposure
    cdef OneColumn* model = &worker.one_column
    cdef Solver* solver = &worker.search.solver
    cdef double t
    if out.statistic < NORMAL_RANGE ** 2:
        out.lower, out.upper = -sqrt(out.statistic), sqrt(out.statistic)
        return True
    if is_sparse(exposure):
        fill_near(model, exposure)
        solver.model = firth_model(model.rows, 0)
        t = find_tails(solver, exposure, out)
        if (rest_third_error(model, exposure, t) * t ** 3 / 3
                < TAIL_ERROR * min(-out.lower, out.upper) ** 2
                and not isnan(out.upper - out.lower) and takes(&solver.report, CARRIERS_ONLY)):
            return True
    solver.model = firth_model(all_rows_model(worker).data, 0)
    find_tails(solver, exposure, out)
    return not isnan(out.upper - out.lower)
