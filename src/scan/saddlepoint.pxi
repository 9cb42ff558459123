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


cdef bint find_tails(Solver* solver, const Exposure* exposure, Tail* tails) noexcept nogil:
    """In the solver's model: the tail that U is in, and then the opposite one."""
    cdef double zero = 0
    cdef double at_zero = concave_part(&solver.model, &zero, NULL, &solver.sweeper, False,
                                       solver.point.gradient)
    tails[0] = find_tail(solver, exposure, at_zero, exposure.score, INFINITY)
    tails[1] = find_tail(solver, exposure, at_zero, -exposure.score,
                         tails[0].exponent + NEGLIGIBLE_TAIL)
    return not (isnan(tails[0].z) or isnan(tails[1].z))


cdef bint are_accurate(const Tail* tails, const OneColumn* model,
                       const Exposure* exposure) noexcept nogil:
    """If they come from the carriers and two rows. An error counts by its tail's share of both."""
    cdef double error, total = 0
    cdef int m
    for m in range(2):
        error = rest_third_error(model, exposure, tails[m].t) * tails[m].t ** 3 / 6
        total += error * min(exp(tails[0].exponent - tails[m].exponent + error), 1.0)
    return total < TAIL_ERROR * tails[0].exponent


cdef bint test_saddlepoint(Worker* worker, Answer* out) noexcept nogil:
    """After the score test, find the two tails' z-scores."""
    cdef Exposure* exposure = &worker.exposure
    cdef Solver* solver = &worker.search.solver
    cdef Tail[2] tails
    cdef bint is_found = out.statistic < NORMAL_RANGE ** 2
    tails[0].z = tails[1].z = sqrt(out.statistic)
    if not is_found and is_sparse(exposure):
        fill_near(&worker.one_column, exposure)
        solver.model = firth_model(worker.one_column.rows, 0)
        is_found = (find_tails(solver, exposure, tails)
                    and are_accurate(tails, &worker.one_column, exposure)
                    and takes(&solver.report, CARRIERS_ONLY))
    if not is_found:
        solver.model = firth_model(all_rows_model(worker).data, 0)
        is_found = find_tails(solver, exposure, tails)
    out.lower, out.upper = -tails[exposure.score > 0].z, tails[exposure.score <= 0].z
    return is_found
