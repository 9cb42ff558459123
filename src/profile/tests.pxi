# The constrained maximum of a likelihood-ratio test.
#
# The constraints are put on the full model, which keeps its penalty: Heinze and Schemper (2002).

cdef Status constrained_maximum(Solver* solver, Path* path, const Maximum* start,
                                const double* rows, const double* values, int count) noexcept nogil:
    """Leave the solver at the maximum with rows . theta = values."""
    cdef int m
    resume(solver, start)
    path.start = start
    for m in range(count):
        if not constrain(solver, rows + m * solver.model.size, values[m]):
            return SINGULAR
    cdef Status status = follow(solver, path, NULL) if propose(solver) else SINGULAR
    return finish_test(solver, start.value) if status == OK else status


cdef Status finish_test(Solver* solver, double top) noexcept nogil:
    """From a point with a proposed step, iterate until the root of twice the fall from `top` is
    within the tolerance. An error e in the fall is one of e / root there.
    """
    cdef double root, allowed
    cdef Status status = OK
    while status == OK:
        root = sqrt(2 * abs(top - predicted_value(solver)))
        allowed = solver.options.tolerance * max(LEAST_ROOT, min(root, USUAL_ROOT))
        if value_error(solver, solver.step.decrement, 0) <= allowed:
            status = maximize(solver, max(solver.step.decrement, sqrt(allowed)))
            break
        status = iterate(solver)
    if status != OK:
        return status
    take_last_step(solver)
    return IMPRECISE if is_imprecise(&solver.point) else OK
