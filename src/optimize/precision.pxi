# Mixed precision: each pass is made in the cheapest way that is precise enough.
#
# A pass in *single* precision only steers, far from the maximum. An *incremental* one costs the
# same, but is precise near a reference point; see model/increments.pxi. Any other is in double.

cdef void plan_precision(Precision* precision, const Model* model, Aim aim,
                         double tolerance) noexcept nogil:
    precision.aim, precision.has_own, precision.budget = aim, False, 0
    if aim == VALUE or aim == TRIAL:
        precision.steering = 0 if aim == TRIAL else LAST_VALUE_STEP
        if tolerance > LEAST_VALUE_TOLERANCE:
            precision.budget = BUDGET_SHARE * DEFAULT_TOLERANCE
    elif tolerance > LEAST_FIT_TOLERANCE:
        precision.steering = max(SINGLE_STEP, STEERING_TOLERANCES * tolerance)
        if model.reference != NULL or (model.tau and not model.precision
                                       and model.data.n >= REFERENCE_ROWS):
            precision.budget = BUDGET_SHARE * min(tolerance, DEFAULT_TOLERANCE)
    else:
        precision.steering = INFINITY


cdef inline void stop_steering(Precision* precision) noexcept nogil:
    precision.steering = INFINITY


cdef inline bint wants_coefficients(const Precision* precision) noexcept nogil:
    return precision.aim == MAXIMUM or precision.aim == KNOWN_MAXIMUM


cdef bint may_be_single(const Solver* solver) noexcept nogil:
    """Whether single precision is likely to leave enough digits near the current point."""
    return (solver.model.data.single_tiles != NULL and solver.point.inflation < SINGLE_INFLATION
            and solver.point.convexity.max_q < SINGLE_Q and not switched_off & SINGLE_PRECISION)


cdef bint is_imprecise(const Point* point, double times=1) noexcept nogil:
    """Whether even double precision has left the value in doubt, by so many `times` the usual."""
    return not point.single and point.rounding > times * (
        ABSOLUTE_ROUNDING + RELATIVE_ROUNDING * abs(point.value))


cdef bint next_only_steers(const Precision* precision, const Point* point, const Step* step,
                           const Curvature* curvature, double tau) noexcept nogil:
    """Whether the proposed step is expected to end too far off for precision to matter yet."""
    cdef double length = step.decrement, max_q = point.convexity.max_q if tau else 1
    if (point.single and length > step.last_decrement / 2
            and VISIBLE_GAIN * length * length < ROUNDING_MARGIN * point.rounding):
        return False  # rounding may be what holds it up
    return (length * min(1.0, curvature.residual + length * sqrt(max_q) / 4)
            > precision.steering * sqrt(1 + abs(point.value) / TYPICAL_VALUE))


cdef bint try_increment(Solver* solver) noexcept nogil:
    """Evaluate from a reference point, if one is near enough to keep within the budget."""
    cdef const Precision* precision = &solver.precision
    cdef const Reference* reference = solver.model.reference
    cdef Point* point = &solver.point
    if precision.has_own:
        reference = &precision.own
    if not (reference and may_be_single(solver) and solver.step.count < USUAL_ITERATIONS
            and increment_error(reference, &solver.model, point, False) < precision.budget
            and takes(&solver.report, INCREMENTS)):
        return False
    solver.report.incremental_passes += 1
    if evaluate_increment(reference, &solver.model, point, &solver.sweeper) != OK:
        return False
    cdef double error = increment_error(reference, &solver.model, point, True)
    point.increment_error = error + error * error / FLT_EPSILON
    return error < precision.budget


cdef Status evaluate_here(Solver* solver, bint only_steers) noexcept nogil:
    """The first sweep of a pass at `point.coef`."""
    cdef Precision* precision = &solver.precision
    cdef Point* point = &solver.point
    cdef Status status
    # An increment costs no more than steering, so it is preferred if it may be the last pass.
    cdef bint may_be_last = (
        precision.aim != TRIAL and solver.step.last_decrement < CLOSING_STEP
        and (precision.aim == VALUE or point.convexity.bound < MILD_CONVEXITY))
    if (not only_steers or may_be_last) and try_increment(solver):
        return OK
    if only_steers and may_be_single(solver) and takes(&solver.report, SINGLE_PRECISION):
        solver.report.single_passes += 1
        status = evaluate(&solver.model, point, &solver.sweeper, True)
        if status == INTERRUPTED or status == OK and point.inflation < LOST_INFLATION:
            return status
    cdef bint keeps = (precision.budget and wants_coefficients(precision) and solver.model.tau
                       and may_be_single(solver))
    solver.report.double_passes += 1
    status = evaluate(&solver.model, point, &solver.sweeper, False,
                      &precision.own if keeps else NULL)
    precision.has_own = keeps and status == OK
    if status != OK:
        point.inflation = INFINITY
    return status


cdef bint has_single_leverages(Solver* solver) noexcept nogil:
    """Whether the second sweep of a pass may be in single precision.

    It then errs by a share of the penalty's gradient, which at a maximum is minus the likelihood's.
    That matters only to second order in a value, but a flat objective magnifies it in a fit.
    """
    cdef const Precision* precision = &solver.precision
    cdef const Point* point = &solver.point
    cdef int size = solver.model.size
    cdef bint is_known = precision.aim == KNOWN_MAXIMUM
    if point.single:
        return True
    if not (solver.model.tau and precision.budget and may_be_single(solver)):
        return False
    if not wants_coefficients(precision):
        return takes(&solver.report, SINGLE_LEVERAGES)
    if not (solver.step.count < USUAL_ITERATIONS
            and (is_known or solver.step.count and point.convexity.bound < MILD_CONVEXITY)):
        return False
    cdef double squares = (inverse_form(point.root, size, point.gradient) / size
                           + CANCELLED_SHARE * (1 if is_known else point.convexity.max_q))
    return (SUM_ROUNDING * FLT_EPSILON * sqrt(squares * point.inflation) < precision.budget
            and takes(&solver.report, SINGLE_LEVERAGES))
