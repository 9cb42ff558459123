"""Fits, tests and limits that allow for several maxima.

Each test or limit depends only on the landscape that it is given, never on those before it.
"""

from libc.math cimport INFINITY, NAN
from libc.string cimport memmove

from firthc._core.branches cimport (
    MAX_HINTS, MAX_PEAKS, add_peak, find_higher, lay_out_explorer, lay_out_peaks, open_base,
    squared_gap, thorough_starts, try_move,
)
from firthc._core.linalg cimport copy, dot
from firthc._core.native cimport IMPRECISE, INTERRUPTED, OK, take
from firthc._core.newton cimport add_constraint
from firthc._core.profile cimport (
    begin_below, constrained_maximum, find_limit, finish_test, lay_out_summit, remember,
)
from firthc._core.solver cimport ascend, begin, fit, go_to, lay_out_solver, propose
from firthc._core.sweep cimport stopped

cdef enum:
    # How often a test or limit may move to a higher branch, or begin again from a higher maximum.
    MAX_BRANCHES = 30
    MAX_ASCENTS = 5
    MAX_BASES = 6
    MOST_FIT_STARTS = 150

# Two maxima are one if they are closer than this many standard errors.
cdef double SAME_POINT = 1e-2
# Unless starts were asked for, a maximum this far below the highest is of no interest.
cdef double RIVAL_DEPTH = 4


cdef void lay_out_search(Search* search, Arena* arena, Py_ssize_t n, int size, bint firth,
                         int threads) noexcept nogil:
    """Make room for models of up to n rows and `size` coefficients."""
    cdef int searched = size if firth else 0
    lay_out_solver(&search.solver, arena, n, size, firth, threads)
    lay_out_explorer(&search.explorer, arena, n if firth else 0, searched)
    lay_out_summit(&search.own.top, arena, searched)
    lay_out_peaks(&search.own.rivals, arena, searched)
    lay_out_summit(&search.spare, arena, searched)
    search.best = take(arena, size)
    search.held = take(arena, size)


cdef inline double slack(double value, double tolerance) noexcept nogil:
    """The most by which rounding and the tolerance can put a value above its maximum's."""
    return 2e-7 + 2e-13 * abs(value) + tolerance * tolerance


cdef bint is_maximum(Search* search, double tolerance) noexcept nogil:
    """Finish the climb. A maximum that is imprecise counts, so that the caller hears of it."""
    cdef Solver* solver = &search.solver
    cdef Status status = fit(solver, solver.point.coef, solver.curvature, tolerance)
    return status == OK or status == IMPRECISE


cdef bint is_new(Search* search, const Peaks* peaks) noexcept nogil:
    cdef const Solver* solver = &search.solver
    cdef int m, size = solver.model.size
    for m in range(peaks.count):
        if not squared_gap(&search.explorer, solver.point.coef, peaks.coef + m * size,
                           solver.point.information, size) > SAME_POINT ** 2:
            return False
    return True


cdef int highest_peak(const Peaks* peaks, const bint* passed, double tolerance) noexcept nogil:
    """A tie to rounding goes to the earlier one. -1 if all are passed over."""
    cdef int m, best = -1
    for m in range(peaks.count):
        if (not passed or not passed[m]) and (
                best < 0 or peaks.value[m] > peaks.value[best] + slack(peaks.value[m], tolerance)):
            best = m
    return best


cdef Status explore(Search* search, double tolerance, int starts) noexcept nogil:
    """From the solver's unconstrained maximum, find others, and leave the solver at the highest.

    With `starts` above 1, try that many even if the likelihood looks smooth. Each maximum near the
    highest serves as a base in turn.
    """
    cdef Solver* solver = &search.solver
    cdef Explorer* explorer = &search.explorer
    cdef Peaks* peaks = &search.own.rivals
    cdef int m, count, known, most, base = 0, best = 0
    cdef int size = solver.model.size, iterations = solver.iterations
    cdef bint[MAX_PEAKS] done
    cdef bint has_moved = False
    peaks.count, search.own.rugged = 0, False
    if not solver.model.tau:
        return OK
    for _ in range(MAX_BASES):
        count = open_base(explorer, solver, solver.point.value, starts > 1 and base == best)
        if not peaks.count:
            if not count:
                return OK
            search.own.rugged = explorer.moves.evidence > 1.5
            remember(solver, &search.spare)
            add_peak(peaks, solver.point.coef, solver.point.value, size)
            for m in range(MAX_PEAKS):
                done[m] = False
        if base == best:  # this one search matters to every test and limit
            count = max(count and 16 + 4 * count, starts - 1)
        most = max(count, MOST_FIT_STARTS if base == best else 0)
        done[base] = True
        while explorer.moves.count < count and not stopped(&solver.sweeper):
            known = explorer.seen.count
            if (try_move(explorer, solver, INFINITY if starts > 1 else RIVAL_DEPTH)
                    and is_maximum(search, tolerance) and is_new(search, peaks)):
                add_peak(peaks, solver.point.coef, solver.point.value, size)
                if solver.point.value == peaks.value[highest_peak(peaks, NULL, tolerance)]:
                    remember(solver, &search.spare)
            if explorer.seen.count > known:
                count = min(count + 12, most)
        has_moved |= explorer.has_moved
        base, best = highest_peak(peaks, done, tolerance), highest_peak(peaks, NULL, tolerance)
        if base < 0 or peaks.value[base] < peaks.value[best] - 2:
            break
        begin(solver, NULL)
        if go_to(solver, peaks.coef + base * size) != OK:
            break
    search.own.rugged |= peaks.count > 1
    peaks.count -= 1  # the highest is no rival
    peaks.value[best] = peaks.value[peaks.count]
    memmove(peaks.coef + best * size, peaks.coef + peaks.count * size, size * sizeof(double))
    if not has_moved:
        return OK
    cdef Status status = fit(solver, search.spare.coef, search.spare.curvature, tolerance, True)
    solver.iterations += iterations
    return status


cdef Status climb(Search* search, const double* start, const double* curvature, double tolerance,
                  int starts) noexcept nogil:
    """As `fit` and then, unless `starts` is zero, `explore`."""
    cdef Status status = fit(&search.solver, start, curvature, tolerance)
    search.own.rivals.count, search.own.rugged = 0, False
    return explore(search, tolerance, starts) if status == OK and starts else status


cdef bint reach_rival(Search* search, const Peaks* rivals, int m) noexcept nogil:
    """Make that maximum the spare summit."""
    cdef Solver* solver = &search.solver
    begin(solver, NULL)
    if go_to(solver, rivals.coef + m * solver.model.size) != OK:
        return False
    remember(solver, &search.spare)
    return True


cdef bint ascend_to_higher(Search* search, const Landscape* landscape,
                           double tolerance) noexcept nogil:
    """If the solver has met a point above the landscape's top, make `own` the landscape of that."""
    cdef Solver* solver = &search.solver
    cdef double former = landscape.top.value
    if not (solver.model.tau and solver.highest_value > former + slack(former, tolerance)):
        return False
    copy(landscape.top.coef, solver.model.size, search.held)
    if (climb(search, solver.highest, NULL, tolerance, 1) != OK
            or not solver.point.value > former + slack(former, tolerance)):
        return False
    remember(solver, &search.own.top)
    add_peak(&search.own.rivals, search.held, former, solver.model.size)
    search.excess += solver.point.value - former
    return True


cdef Status raise_test(Search* search, const Landscape* landscape, const double* rows,
                       const double* values, int count, double tolerance, Status status,
                       double* highest) noexcept nogil:
    """From the solver at a constrained maximum, which has that status, find the highest one."""
    cdef Solver* solver = &search.solver
    cdef double top = landscape.top.value, margin = 10 * slack(top, tolerance) + 2 * tolerance
    cdef int m, size = solver.model.size
    cdef bint there = True
    highest[0] = solver.point.value if status == OK else -INFINITY
    copy(solver.point.coef, size, search.best)
    for m in range(landscape.rivals.count):
        if landscape.rivals.value[m] > highest[0] and reach_rival(search, &landscape.rivals, m):
            there = (
                constrained_maximum(solver, &search.spare, rows, values, count, tolerance) == OK
                and solver.point.value > highest[0] - margin)
            if there:
                status, highest[0] = OK, solver.point.value
                copy(solver.point.coef, size, search.best)
    if status == OK and not there:
        there = go_to(solver, search.best) == OK
    solver.top = top
    for _ in range(MAX_BRANCHES if status == OK and there else 0):
        if not find_higher(&search.explorer, solver, highest[0], margin):
            break
        status = finish_test(solver, top, tolerance)
        if status != OK:
            break
        highest[0] = solver.point.value
        copy(solver.point.coef, size, search.best)
    return INTERRUPTED if stopped(&solver.sweeper) else status


cdef Status test(Search* search, const Landscape* landscape, const double* rows,
                 const double* values, int count, double tolerance,
                 double* statistic) noexcept nogil:
    """The likelihood-ratio statistic for rows . theta = values, or NaN."""
    cdef double highest, gap
    cdef Status status
    search.excess = 0
    for _ in range(MAX_ASCENTS):
        search.solver.highest_value = -INFINITY
        status = constrained_maximum(&search.solver, &landscape.top, rows, values, count, tolerance)
        status = raise_test(search, landscape, rows, values, count, tolerance, status, &highest)
        gap = landscape.top.value - highest
        if not ascend_to_higher(search, landscape, tolerance):
            break
        landscape = &search.own
    if status == OK and gap < -slack(highest, tolerance) - tolerance:
        status = IMPRECISE
    statistic[0] = 2 * max(gap, 0.0) if status == OK else NAN
    return status


cdef inline double level(const Goal* goal) noexcept nogil:
    return goal.landscape.top.value - goal.drop


cdef Status follow(Search* search, const Goal* goal, const Summit* summit,
                   double* out) noexcept nogil:
    return find_limit(&search.solver, summit, goal.contrast, level(goal), goal.side, goal.tolerance,
                      out)


cdef Status first_limit(Search* search, const Goal* goal, double* out) noexcept nogil:
    """Follow the profile from each known maximum, and leave the solver at the furthest limit."""
    cdef Solver* solver = &search.solver
    cdef const Peaks* rivals = &goal.landscape.rivals
    cdef int m, size = solver.model.size
    cdef double other
    cdef Status status = follow(search, goal, &goal.landscape.top, out)
    cdef bint there = True
    copy(solver.point.coef, size, search.best)
    for m in range(rivals.count if status == OK else 0):
        if (rivals.value[m] > level(goal) and worth_following(search, goal, m, out[0])
                and reach_rival(search, rivals, m)):
            there = follow(search, goal, &search.spare, &other) == OK and (
                goal.side * (other - out[0]) > 0)
            if there:
                out[0] = other
                copy(solver.point.coef, size, search.best)
    return status if there or status != OK else reach(search, goal, NULL, out)


cdef bint worth_following(Search* search, const Goal* goal, int m, double answer) noexcept nogil:
    """Whether that rival's limit could pass the answer, if its lobe were like the top's."""
    cdef int size = search.solver.model.size
    cdef const Peaks* rivals = &goal.landscape.rivals
    cdef double width = goal.side * (answer - dot(goal.contrast, goal.landscape.top.coef, size))
    cdef double way = goal.side * (answer - dot(goal.contrast, rivals.coef + m * size, size))
    return way < 2 * width * ((rivals.value[m] - level(goal)) / goal.drop) ** 0.5


cdef const double* further_point(const Goal* goal, int size, double answer) noexcept nogil:
    """The known point that lies furthest beyond the answer, or NULL."""
    cdef const double* best = NULL
    cdef double most = 1e-4 * abs(answer - dot(goal.contrast, goal.landscape.top.coef, size))
    cdef double beyond
    cdef int m
    for m in range(goal.n_known):
        beyond = goal.side * (dot(goal.contrast, goal.known + m * size, size) - answer)
        if beyond > most:
            best, most = goal.known + m * size, beyond
    return best


cdef Status follow_branch(Search* search, const Goal* goal, double* out) noexcept nogil:
    """From the solver's point, which is near a branch that passes above the level.

    The answer is NaN if that cannot be followed, since the former one is known to be too narrow.
    """
    remember(&search.solver, &search.spare)
    copy(search.solver.point.gradient, search.solver.model.size, search.spare.gradient)
    cdef Status status = follow(search, goal, &search.spare, out)
    copy(search.solver.point.coef, search.solver.model.size, search.best)
    return status


cdef Status reach(Search* search, const Goal* goal, const double* further,
                  double* out) noexcept nogil:
    """Put the solver at the limit that lies beyond a known point, or with none, at `best`."""
    cdef Solver* solver = &search.solver
    cdef double before = out[0]
    begin_below(solver, &goal.landscape.top, goal.tolerance)
    cdef Status status = go_to(solver, further if further else search.best)
    if status != OK:
        return status
    add_constraint(&solver.newton, goal.contrast,
                   dot(goal.contrast, solver.point.coef, solver.model.size),
                   solver.point.information)
    if not further:
        return OK
    copy(search.best, solver.model.size, search.held)
    if (propose(solver) and ascend(solver, 0.05) == OK and follow_branch(search, goal, out) == OK
            and goal.side * (out[0] - before) > 0):
        return OK
    out[0] = before
    copy(search.held, solver.model.size, search.best)
    return reach(search, goal, NULL, out)


cdef Status widen(Search* search, const Goal* goal, double* out) noexcept nogil:
    """From the solver at a limit, move on for as long as a branch is found that passes above it."""
    cdef Solver* solver = &search.solver
    cdef Status status = OK
    search.has_branches = False
    for _ in range(MAX_BRANCHES):
        solver.newton.constraints.values[0] = out[0] / solver.newton.constraints.divisor
        choose_hints(search, goal, out[0])
        if not find_higher(&search.explorer, solver, level(goal), 10 * goal.tolerance):
            break
        search.has_branches, search.explorer.least_starts = True, thorough_starts(solver.model.size)
        status = follow_branch(search, goal, out)
        if status != OK:
            break
    search.has_branches |= search.explorer.seen.count > 0
    search.explorer.n_hints = search.explorer.least_starts = 0
    return INTERRUPTED if stopped(&solver.sweeper) else status


cdef void choose_hints(Search* search, const Goal* goal, double answer) noexcept nogil:
    """As first starts, the known points that come nearest to the answer by another way, each moved
    away from the top until it gets there.
    """
    cdef Explorer* explorer = &search.explorer
    cdef int j, m, best, size = search.solver.model.size
    cdef const double* top = goal.landscape.top.coef
    cdef const double* known
    cdef double* hint
    cdef double centre = dot(goal.contrast, top, size), share, most, ceiling = INFINITY
    explorer.n_hints = 0
    while explorer.n_hints < MAX_HINTS:
        best, most = -1, 0.35
        for m in range(goal.n_known):
            share = (dot(goal.contrast, goal.known + m * size, size) - centre) / (answer - centre)
            if most < share < ceiling:
                best, most = m, share
        if best < 0:
            break
        ceiling, known = most, goal.known + best * size
        hint = explorer.hints + explorer.n_hints * size
        for j in range(size):
            hint[j] = top[j] + (known[j] - top[j]) / most
        if is_apart(search, hint, search.best):
            for m in range(explorer.n_hints):
                if not is_apart(search, hint, explorer.hints + m * size):
                    break
            else:
                explorer.n_hints += 1


cdef bint is_apart(Search* search, const double* a, const double* b) noexcept nogil:
    return squared_gap(&search.explorer, a, b, search.solver.point.information,
                       search.solver.model.size) > 1


cdef Status limit(Search* search, const Goal* given, double* out) noexcept nogil:
    """The limit, or NaN."""
    cdef Goal goal = given[0]
    cdef const double* further
    cdef Status status
    search.excess = 0
    for _ in range(MAX_ASCENTS):
        search.solver.highest_value = -INFINITY
        status = first_limit(search, &goal, out)
        further = further_point(&goal, search.solver.model.size, out[0])
        if status == OK and further:
            status = reach(search, &goal, further, out)
        if status == OK:
            status = widen(search, &goal, out)
        if not ascend_to_higher(search, goal.landscape, goal.tolerance):
            break
        goal.landscape, goal.n_known = &search.own, 0
    if status != OK:
        out[0] = NAN
    return status
