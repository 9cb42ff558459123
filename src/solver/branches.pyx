"""From one maximum, with or without constraints, look for others."""

from libc.math cimport INFINITY

from firthc._core.linalg cimport add_scaled, copy, squared_distance
from firthc._core.miniature cimport lay_out_miniature, make_miniature
from firthc._core.moves cimport lay_out_moves, link_all_rows, may_be_rugged, next_move, survey_rows
from firthc._core.native cimport OK, SINGULAR, Status, take
from firthc._core.newton cimport meet_constraints
from firthc._core.precision cimport too_noisy
from firthc._core.solver cimport advance, go_to, propose, restart
from firthc._core.sweep cimport stopped

cdef enum:
    MAX_TRIAL_STEPS = 60
    MAX_SHRINKS = 3

# In squared standard errors: a climb is in a known basin within the first of its maximum, and has
# ended when its step is shorter than the second.
cdef double BASIN = 0.25, ENDED = 0.003
# A climb is given up if it would take more steps than this, at its present rate, to reach the base.
cdef double PATIENCE = 30
# How far a miniature's maximum may lie below the model's.
cdef double MINIATURE_ERROR = 1


cdef void lay_out_peaks(Peaks* peaks, Arena* arena, int size) noexcept nogil:
    peaks.count = 0
    peaks.coef = take(arena, MAX_PEAKS * size)
    peaks.value = take(arena, MAX_PEAKS)


cdef void add_peak(Peaks* peaks, const double* coef, double value, int size) noexcept nogil:
    """When there is no more room, it takes the place of the lowest."""
    cdef int m, place = peaks.count
    if place == MAX_PEAKS:
        place = 0
        for m in range(MAX_PEAKS):
            if peaks.value[m] < peaks.value[place]:
                place = m
        if value < peaks.value[place]:
            return
    else:
        peaks.count += 1
    copy(coef, size, peaks.coef + place * size)
    peaks.value[place] = value


cdef void copy_peaks(const Peaks* peaks, int size, Peaks* out) noexcept nogil:
    out.count = peaks.count
    copy(peaks.coef, peaks.count * size, out.coef)
    copy(peaks.value, peaks.count, out.value)


cdef void lay_out_explorer(Explorer* explorer, Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    lay_out_moves(&explorer.moves, arena, n, size)
    lay_out_miniature(&explorer.miniature, arena, n, size)
    lay_out_peaks(&explorer.seen, arena, size)
    explorer.move = take(arena, size)
    explorer.work = take(arena, 2 * size)
    explorer.hints = take(arena, MAX_HINTS * size)
    explorer.trials = explorer.n_hints = explorer.least_starts = 0


cdef double squared_gap(Explorer* explorer, const double* a, const double* b,
                        const double* information, int size) noexcept nogil:
    """In standard errors."""
    return squared_distance(a, b, information, size, explorer.work)


cdef bint in_known_basin(Explorer* explorer, const Solver* solver, double shift) noexcept nogil:
    """Whether the proposed step ends next to a known maximum that is higher than the point."""
    cdef const Peaks* seen = &explorer.seen
    cdef int m, size = solver.model.size
    cdef double value = solver.point.value + shift
    cdef double* end = explorer.move
    copy(solver.point.coef, size, end)
    add_scaled(1, solver.step, size, end)
    if value < explorer.base_value + ENDED and squared_gap(
            explorer, end, explorer.moves.base, explorer.moves.information, size) < BASIN:
        return True
    for m in range(seen.count if solver.decrement < 0.7 else 0):
        if value < seen.value[m] + ENDED and squared_gap(
                explorer, end, seen.coef + m * size, solver.point.information, size) < BASIN:
            return True
    return False


cdef bint climb_roughly(Explorer* explorer, Solver* solver, double shift) noexcept nogil:
    """From the base plus `move`, and say whether that has led towards a new maximum.

    `shift` turns the solver's values into the model's.
    """
    cdef int size = solver.model.size
    cdef double share = 1, rate, deficit, before = -INFINITY
    # A fit can be repeated in other columns, so it wants to hear of an imprecise maximum too.
    cdef double noise_allowed = 1 if solver.newton.constraints.count else 1000
    cdef Status status = SINGULAR
    restart(solver, NULL)
    solver.rough_above, solver.point.inflation, solver.point.peak = 0, explorer.inflation, 0
    for _ in range(MAX_SHRINKS):
        copy(explorer.moves.base, size, solver.point.coef)
        add_scaled(share, explorer.move, size, solver.point.coef)
        meet_constraints(&solver.newton, solver.point.coef)
        status = go_to(solver, solver.point.coef, True)
        if status != SINGULAR and not too_noisy(solver, 1000):
            break
        share /= 3
    if status != OK or not propose(solver):
        return False
    for _ in range(MAX_TRIAL_STEPS):
        if in_known_basin(explorer, solver, shift):
            return False
        rate = max(solver.decrement ** 2, solver.point.value - before)
        deficit, before = explorer.base_value - (solver.point.value + shift), solver.point.value
        if (solver.decrement ** 2 < ENDED and not solver.damped or deficit > PATIENCE * rate
                or deficit < -0.01 and solver.decrement < 0.3):
            break
        if advance(solver) != OK:
            return False
    return not too_noisy(solver, noise_allowed)


cdef void choose_move(Explorer* explorer, Solver* solver) noexcept nogil:
    """A hint, or else the next move. Half of the later ones set out from a nearby maximum."""
    cdef int m, size = solver.model.size, count = explorer.moves.count
    cdef const double* origin = NULL
    if explorer.n_hints:
        explorer.n_hints -= 1
        copy(explorer.hints + explorer.n_hints * size, size, explorer.move)
        add_scaled(-1, explorer.moves.base, size, explorer.move)
        return
    next_move(&explorer.moves, solver, explorer.move)
    if count >= 12 and count % 2 == 0 and explorer.seen.count:
        m = count // 2 % explorer.seen.count
        if explorer.seen.value[m] > explorer.base_value - 2:
            origin = explorer.seen.coef + m * size
            add_scaled(1, origin, size, explorer.move)
            add_scaled(-1, explorer.moves.base, size, explorer.move)


cdef bint try_move(Explorer* explorer, Solver* solver, double depth) noexcept nogil:
    """Climb from the next start. True if the solver is then near a new maximum, which may lie less
    than `depth` below the base.
    """
    cdef Solver* small = &explorer.miniature.solver
    cdef int size = solver.model.size
    cdef double shift = explorer.miniature.shift
    cdef bint found
    explorer.trials += 1
    choose_move(explorer, small if explorer.in_miniature else solver)
    if explorer.in_miniature:
        if not climb_roughly(explorer, small, shift):
            return False
        found = small.point.value + shift > explorer.base_value - depth - MINIATURE_ERROR
        # A climb that was given up may yet end in a known basin, and steps cost little here.
        for _ in range(MAX_TRIAL_STEPS if found else 0):
            if small.decrement ** 2 < ENDED / 100 or advance(small) != OK:
                break
            if in_known_basin(explorer, small, shift):
                return False
        if found:
            copy(small.point.coef, size, explorer.move)
            add_scaled(-1, explorer.moves.base, size, explorer.move)
            explorer.has_moved, found = True, climb_roughly(explorer, solver, 0)
        add_peak(&explorer.seen, small.point.coef, small.point.value + shift, size)
    else:
        explorer.has_moved, found = True, climb_roughly(explorer, solver, 0)
    if found:
        add_peak(&explorer.seen, solver.point.coef, solver.point.value, size)
    return found and solver.point.value > explorer.base_value - depth - 8 * solver.point.noise


cdef int open_base(Explorer* explorer, Solver* solver, double value, int least) noexcept nogil:
    """Make the solver's point, a maximum of that value, the base. Returns how many starts it
    deserves, which is `least` if the likelihood looks smooth there.
    """
    cdef Moves* moves = &explorer.moves
    explorer.base_value, explorer.inflation = value, solver.point.inflation
    explorer.seen.count, explorer.has_moved, moves.count = 0, False, 0
    if least or may_be_rugged(&solver.model, &solver.point):
        if survey_rows(moves, solver):
            least = max(least, <int>min(8.0, 1.5 + 2 * moves.evidence))
    if least:
        explorer.in_miniature = make_miniature(&explorer.miniature, solver, moves)
        if explorer.in_miniature:
            solver = &explorer.miniature.solver
            survey_rows(moves, solver)
        link_all_rows(moves, solver)
    return least


cdef double most_starts(const Explorer* explorer, const Solver* solver,
                        double value) noexcept nogil:
    """More where they are cheap. A test whose p-value is tiny on any branch gets fewer."""
    cdef const Solver* used = &explorer.miniature.solver if explorer.in_miniature else solver
    cdef double work = used.model.data.n * <double>used.model.size * used.model.size
    if value < solver.top - 6:
        return 24
    return max(30.0, 100 * min(1.0, 1e5 / work) ** 0.7)


cdef bint find_higher(Explorer* explorer, Solver* solver, double value,
                      double margin) noexcept nogil:
    """Under the constraints of the solver's maximum, look for one that is higher by `margin`.

    If there is one, the solver is left close to it, with a proposed step. Each lower one that turns
    up earns more starts.
    """
    cdef int known
    explorer.moves.count = explorer.seen.count = 0
    if not solver.model.tau or solver.newton.constraints.count == solver.model.size:
        return False
    cdef double starts = open_base(explorer, solver, value, explorer.least_starts)
    while (starts and (explorer.n_hints or explorer.moves.count < starts)
           and not stopped(&solver.sweeper)):
        known = explorer.seen.count
        if (try_move(explorer, solver, 0)
                and (not solver.point.rough
                     or go_to(solver, solver.point.coef) == OK and propose(solver))
                and solver.point.value > value + margin):
            return True
        if explorer.seen.count > known and explorer.seen.value[known] > value - 4:
            starts = max(starts, min(starts + min(8.0, 0.6 * solver.model.size),
                                     most_starts(explorer, solver, value)))
    return False
