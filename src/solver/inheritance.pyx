"""The maxima of a scanned model, where an outlier among the covariates is what causes several.

Those are the same for nearly every exposure, so they are searched for once, in the baseline. An
exposure pulls on the covariates' slopes, and to first order that raises a rival by the pull times
its distance.
"""

from libc.math cimport NAN

from firthc._core.branches cimport add_peak, copy_peaks
from firthc._core.linalg cimport add_scaled, copy, dot
from firthc._core.native cimport OK, STALLED, take
from firthc._core.newton cimport Constraints, add_constraint
from firthc._core.profile cimport Summit, finish_test, remember
from firthc._core.search cimport explore
from firthc._core.solver cimport advance, begin, fit, go_to, lay_out_solver, propose, restart
from firthc._core.tiles cimport read_row

# A model whose slopes are more standard errors than this from the baseline's has its own search.
cdef double NEAR = 0.8
# A rival is left alone if three times its first-order change would leave it this far below the top,
# and with limits, by a further share of their drop.
cdef double MARGIN = 0.02, SHARE_OF_DROP = 0.15
cdef double OWN_EFFECT = 0.25, ENGAGED_Q = 5
cdef double RIVAL_TOLERANCE = 0.01
# Between two maxima the ground is flat, so a climb may gain this times its next step's square.
cdef double FLATNESS = 5
cdef int MOST_STEPS = 4


cdef void lay_out_heir(Heir* heir, Arena* arena, const Inheritance* given, Py_ssize_t n,
                       int size) noexcept nogil:
    lay_out_solver(&heir.scout, arena, n if given.rivals.count else 0, size, True, 1)
    heir.scout.max_iter = MOST_STEPS
    heir.pull = take(arena, size)
    heir.null_pull = take(arena, size)
    heir.first = take(arena, size)
    heir.start = take(arena, size)


cdef double find_pull(const Baseline* baseline, const double* coef, double* shift,
                      double* pull) noexcept nogil:
    """What holds the slopes at `coef`. Returns their squared distance from the baseline's."""
    cdef int j, k = baseline.rows.k
    copy(coef, k, shift)
    add_scaled(-1, baseline.coef, k, shift)
    shift[0] -= dot(baseline.information, shift, k) / baseline.information[0]
    for j in range(k):
        pull[j] = dot(baseline.information + j * k, shift, k)
    return dot(pull, shift, k)


cdef bint spares_known_rows(const Known* known, const Solver* solver, double* row) noexcept nogil:
    """Whether the exposure's own effect on each of them is small beside that of the covariates."""
    cdef int last = solver.model.size - 1
    cdef double reach = abs(solver.point.coef[last]) + solver.point.root[last * (last + 2)]
    cdef Py_ssize_t m
    for m in range(known.count):
        read_row(&solver.model.data, known.rows[m], row)
        if (reach * row[last]) ** 2 > OWN_EFFECT ** 2 * max(known.q[m], ENGAGED_Q):
            return False
    return True


cdef inline bint is_out_of_reach(const Inheritance* given, int m, const double* pull, int k,
                                 double margin) noexcept nogil:
    return given.rivals.value[m] + 3 * abs(dot(pull, given.rivals.coef + m * k, k)) < -margin


cdef bint falls_short(Solver* scout, const Solver* solver, const double* start,
                      double level) noexcept nogil:
    """Whether a rough climb, under the solver's constraint if it has one, ends below that level."""
    cdef const Constraints* held = &solver.newton.constraints
    scout.model = solver.model
    begin(scout, NULL)
    if held.count:
        add_constraint(&scout.newton, held.rows, held.values[0], solver.point.information)
    scout.rough_above, scout.point.inflation, scout.point.peak = 0, solver.point.inflation, 0
    cdef bint is_sound = go_to(scout, start, True) == OK and propose(scout)
    while is_sound and scout.iterations < MOST_STEPS and scout.point.value < level:
        if (scout.point.value + FLATNESS * scout.decrement ** 2 + 4 * scout.point.noise < level
                and scout.decrement < 0.1 and not scout.damped):
            return True
        is_sound = advance(scout) == OK
    return False


cdef Status climb_rivals(Heir* heir, const Inheritance* given, double drop, double tolerance,
                         Solver* solver, Landscape* out) noexcept nogil:
    """From each that could matter. The solver ends at the highest maximum."""
    cdef Summit* top = &out.top
    cdef int m, size = solver.model.size, k = size - 1
    cdef double margin = MARGIN + SHARE_OF_DROP * drop
    cdef bint has_moved = False
    remember(solver, top)
    copy(top.coef, size, heir.first)
    for m in range(given.rivals.count):
        if (is_out_of_reach(given, m, heir.pull, k, margin)
                and is_out_of_reach(given, m, heir.null_pull, k, margin)):
            continue
        copy(heir.first, size, heir.start)
        add_scaled(1, given.rivals.coef + m * k, k, heir.start)
        # Limits need even the lower maxima.
        if not (drop or has_moved) and falls_short(&heir.scout, solver, heir.start, top.value):
            continue
        has_moved = True
        if fit(solver, heir.start, top.curvature, RIVAL_TOLERANCE) != OK:
            return STALLED
        if solver.point.value > top.value:
            add_peak(&out.rivals, top.coef, top.value, size)
            remember(solver, top)
        else:
            add_peak(&out.rivals, solver.point.coef, solver.point.value, size)
    return fit(solver, top.coef, top.curvature, tolerance, True) if has_moved else OK


cdef Status find_highest(Heir* heir, const Inheritance* given, const Baseline* baseline,
                         const double* null, double drop, double tolerance, Search* search,
                         Landscape* out) noexcept nogil:
    """From the solver at a maximum of the full model, go to the highest, and list the rivals that
    came near. `null` is about where the test will end.
    """
    cdef Solver* solver = &search.solver
    cdef bint inherits = given.known.count and spares_known_rows(&given.known, solver, heir.start)
    inherits = inherits and NEAR * NEAR > max(
        find_pull(baseline, solver.point.coef, heir.start, heir.pull),
        find_pull(baseline, null, heir.start, heir.null_pull))
    search.explorer.moves.known = &given.known if inherits else NULL
    cdef Status status = explore(search, tolerance, 1)
    copy_peaks(&search.own.rivals, solver.model.size, &out.rivals)
    if search.explorer.moves.count:  # something else made it search
        search.explorer.moves.known = NULL
    elif inherits and status == OK:
        return climb_rivals(heir, given, drop, tolerance, solver, out)
    return status


cdef double highest_null(Heir* heir, const Inheritance* given, Solver* solver, const double* null,
                         double value, double top, double tolerance) noexcept nogil:
    """After `find_highest` has inherited, and from a maximum of that value under the solver's
    constraint: the highest one there, or NaN.
    """
    cdef int m, k = solver.model.size - 1
    for m in range(given.rivals.count):
        copy(null, k + 1, heir.start)
        add_scaled(1, given.rivals.coef + m * k, k, heir.start)
        if (is_out_of_reach(given, m, heir.null_pull, k, MARGIN)
                or falls_short(&heir.scout, solver, heir.start, value)):
            continue
        restart(solver, NULL)
        if not (go_to(solver, heir.start) == OK and propose(solver)
                and finish_test(solver, top, tolerance) == OK):
            return NAN
        value = max(value, solver.point.value)
    return value
