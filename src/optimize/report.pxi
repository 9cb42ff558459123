# What a computation did, for tests, benchmarks and `fit(trace=True)`.
#
# A *shortcut* is a branch that changes the cost and not the answer. Each asks `takes` before it
# runs, so a test can see that it ran, and a benchmark can switch it off.

cdef int switched_off = 0


cdef Report new_report() noexcept nogil:
    return Report(0, 0, 0, 0, 0, 0)


cdef void add_report(const Report* part, Report* total) noexcept nogil:
    total.iterations += part.iterations
    total.double_passes += part.double_passes
    total.single_passes += part.single_passes
    total.incremental_passes += part.incremental_passes
    total.starts += part.starts
    total.route |= part.route


cdef bint takes(Report* report, int shortcut) noexcept nogil:
    """Whether the shortcut is on. If so, it joins the route."""
    report.route |= shortcut & ~switched_off
    return not shortcut & switched_off


cdef void switch_off(int shortcuts) noexcept nogil:
    """Those and no others, for the whole process."""
    global switched_off
    switched_off = shortcuts


cdef void pause_trace(Solver* solver, bint is_paused) noexcept nogil:
    solver.trace.is_paused = is_paused


cdef void record(Trace* trace, const Point* point, const Step* step, double share) noexcept nogil:
    """Add a row for a point with its proposed step."""
    if not trace.capacity or trace.is_paused:
        return
    trace.length = min(trace.length + 1, trace.capacity)
    trace.rows[trace.length - 1] = Iteration(
        step.count, point.value, share, step.decrement, point.convexity.max_q,
        2 if point.single else point.increment_error > 0, step.damped)
