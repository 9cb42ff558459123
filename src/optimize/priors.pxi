# One likelihood under a series of normal priors, as ridge's tuning and Cauchy priors need.
#
# Each fit starts from the last, and a change of prior needs no pass over the rows. The iteration
# for Cauchy priors is that of Gelman, Jakulin, Pittau and Su (2008).

cdef PriorPath new_prior_path(Arena* arena, Rows rows, int threads) noexcept nogil:
    """The caller fills in `last` with a start, and the solver's options."""
    cdef int k = rows.k
    cdef PriorPath path = PriorPath(
        new_solver(arena, rows.n, k, False, threads), precision=take(arena, k * k),
        last=take(arena, k), is_sound=False, wanted=take(arena, k * k), scaled=take(arena, k * k),
        params=take(arena, k), errors=take(arena, k))
    path.solver.model = firth_model(rows, 0)
    path.solver.model.precision = path.precision
    return path


cdef bint exchange_prior(Point* point, const double* old, const double* new, int k) noexcept nogil:
    """Update an evaluated point. False if taking out the old precision has cost too many digits."""
    cdef int j, m
    cdef double change, pull
    for j in range(k):
        m = j * k + j
        if old[m] > MOST_CANCELLATION * (point.information[m] - old[m] + new[m]):
            return False
    for j in range(k):
        pull = 0
        for m in range(k):
            change = new[j * k + m] - old[j * k + m]
            point.information[j * k + m] += change
            pull += change * point.coef[m]
        point.gradient[j] -= pull
        point.value -= pull * point.coef[j] / 2
    return find_root(point.information, k, point.work, point.root)


cdef Status change_prior(PriorPath* path) noexcept nogil:
    """Give the model the `wanted` precision, and propose a step."""
    cdef Solver* solver = &path.solver
    cdef int k = solver.model.size
    cdef Status status = OK
    if path.is_sound:
        copy(solver.point.coef, k, path.last)
    cdef bint is_current = path.is_sound and exchange_prior(&solver.point, path.precision,
                                                            path.wanted, k)
    copy(path.wanted, k * k, path.precision)
    begin(solver, MAXIMUM, NULL)
    stop_steering(&solver.precision)  # a criterion must be a smooth function of the prior
    if not is_current:
        status = start_near(solver, path.last, False)
    if status == OK and not propose(solver):
        return SINGULAR
    record(&solver.trace, &solver.point, &solver.step, NAN)
    return status


cdef Status fit_ridge(PriorPath* path, const double* unit, double size, double tolerance,
                      double* loglik, double* degrees_removed) noexcept nogil:
    """With the precision `size` * `unit`. The degrees of freedom that it removes are
    tr(precision V), where V is the inverse of the penalised information.
    """
    cdef Solver* solver = &path.solver
    cdef int j, k = solver.model.size
    clear(path.wanted, k * k)
    add_scaled(size, unit, k * k, path.wanted)
    solver.trace.length = 0
    cdef Status status = change_prior(path)
    if status == OK:
        status = converge(solver, tolerance)
    path.is_sound = status == OK
    if status != OK:
        return status
    set_sum(solver.point.coef, 1, solver.step.direction, k, path.params)
    loglik[0] = predicted_value(solver) + quadratic_form(path.precision, k, path.params,
                                                         path.errors) / 2
    degrees_removed[0] = 0
    for j in range(k):
        degrees_removed[0] += quadratic_form(path.precision, k, solver.point.root + j * k,
                                             path.errors)
    return OK


cdef Status fit_cauchy(PriorPath* path, const double* targets, const double* basis,
                       const double* scales, double* sd, int* rounds) noexcept nogil:
    """Row j of `targets` has a normal prior with standard deviation sd[j]. Fit, set
    sd^2 = (estimate^2 + error^2 + scale^2) / 2, and repeat until that changes nothing.
    """
    cdef Solver* solver = &path.solver
    cdef int j, k = solver.model.size
    cdef double updated, change, last_change = INFINITY, tolerance = solver.options.tolerance
    cdef Status status
    rounds[0] = 0
    while rounds[0] < CAUCHY_ROUNDS * <double>solver.options.max_iter:
        rounds[0] += 1
        for j in range(k * k):
            path.scaled[j] = targets[j] / sd[j // k]
        clear(path.wanted, k * k)
        add_square(path.scaled, k, 1, solver.point.work, path.wanted)
        status = change_prior(path)
        if status == OK:  # each fit need only be closer than the prior is to its final value
            status = climb(solver, max(tolerance, INNER_SHARE * min(last_change, 1.0)))
        path.is_sound = status == OK
        if status != OK:
            return status
        set_sum(solver.point.coef, 1, solver.step.direction, k, path.scaled)
        to_caller_units(basis, k, path.scaled, solver.point.root, k, path.params, path.errors)
        change = 0
        for j in range(k):
            updated = hypot(hypot(path.params[j], path.errors[j]), scales[j]) / sqrt(2)
            change, sd[j] = max(change, abs(updated / sd[j] - 1)), updated
        # Convergence is linear, so the change still to come is a geometric series.
        if (change <= PRIOR_SHARE * tolerance * max(1 - change / last_change, SLOWEST_RATE)
                and solver.step.decrement <= tolerance):
            return OK
        last_change = change
    return ITERATION_LIMIT
