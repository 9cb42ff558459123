"""Whether Firth's likelihood may have another maximum, and in which directions.

det I is a sum over the sets of k rows, so each maximum belongs to the rows that carry the
information there: those *engaged* near a probability of 1/2. Another maximum *releases* some of
them, and engages others that lie far out but have a large q = x' I^-1 x. Moving along I^-1 x
changes one row's linear predictor at the least cost to the rest.

The thresholds come from 1,300 cases, on public tables, in which following one branch of the profile
gives a limit that is too narrow.
"""

from libc.math cimport INFINITY, copysign, exp, log1p, sqrt

from firthc._core.linalg cimport add_scaled, clear, copy, dot, kernels, solve
from firthc._core.native cimport take
from firthc._core.objective cimport linear_predictor
from firthc._core.tiles cimport Rows, count_entries, read_row

# A row is engaged within this linear predictor of zero, and a move engages it at the second.
cdef double ENGAGED = 2.5, ENGAGE_AT = 1.5
cdef double SHORTEST_RELEASE = 8, LONGEST_RELEASE = 300
# A row with less strain than this is not worth releasing.
cdef double LEAST_STRAIN = 0.02
# Two rows call for the same move if the square of their correlation under I^-1 is above this.
cdef double SAME_DIRECTION = 0.7
# A row with a lesser q that is worth engaging is strained too.
cdef double FAR_Q = 25
# Even the rows of a level that is rare enough to matter all have a q above this.
cdef double LISTED_Q = 0.2


cdef void lay_out_moves(Moves* moves, Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    moves.base = take(arena, size)
    moves.information = take(arena, size * size)
    moves.root = take(arena, size * size)
    moves.normals = take(arena, size * size)
    moves.listed = <Py_ssize_t*>take(arena, n)
    moves.link = take(arena, n)
    moves.q = take(arena, n)
    moves.release = take(arena, n)
    moves.change = take(arena, n)
    moves.directions = take(arena, MAX_DIRECTIONS * size)
    moves.work = take(arena, 5 * size)
    moves.known = NULL


cdef inline double lone_q(double tau) noexcept nogil:
    """The q of a row that alone determines a coefficient."""
    return (1 + 2 * tau) ** 2 / (tau * (1 + tau))


cdef inline bint is_rugged(double tau, double peak, double strain, double total) noexcept nogil:
    """From the largest q, and the largest and total strain. A row's strain, h q (1 - 2p)^2, is its
    share in the penalty's convexity. Of those cases, 99% have a q above a lone row's and some
    strain; the others have a row near that q and much strain.
    """
    return (peak > 1.04 * lone_q(tau) and strain > 0.29
            or peak > 0.8 * lone_q(tau) and (strain > 1 or total > 12))


cdef bint may_be_rugged(const Model* model, const Point* point) noexcept nogil:
    """A first judgement, which costs nothing."""
    return model.tau and (point.peak > FAR_Q
                          or is_rugged(model.tau, point.peak, point.strain, point.strains))


cdef inline bint beckons(double tau, double q, double size, bint is_fit) noexcept nogil:
    """Whether engaging a far row, at a probability of 1/4, could gain about as much in the penalty
    as it costs in likelihood. Such a row has no strain to show for it.

    The way there is cheaper than q says if it releases other rows. A fit allows for that, since
    every test and limit depends on it.
    """
    cdef double cost = (size - 1.1) ** 2 / (4 * q if is_fit else 2 * q)
    return q > FAR_Q and tau * log1p(0.19 * q) - 0.29 - cost > -0.25


cdef void change_along(Solver* solver, const double* direction, double* out) noexcept nogil:
    cdef Rows rows = solver.model.data
    rows.offset = NULL
    linear_predictor(&rows, direction, &solver.sweeper, out)


cdef void list_rows(Moves* moves, Solver* solver) noexcept nogil:
    cdef const Rows* rows = &solver.model.data
    cdef const double* q = solver.point.q
    cdef Py_ssize_t i, count = 0
    for i in range(rows.n):
        if q[i] > LISTED_Q:
            moves.listed[count], moves.q[i] = i, q[i]
            count += 1
    moves.n_listed, moves.has_links = count, False
    if 16 * count > rows.n:
        link_all_rows(moves, solver)
    for i in moves.listed[:0 if moves.has_links else count]:
        read_row(rows, i, moves.work)
        moves.link[i] = dot(moves.work, moves.base, rows.k) + (rows.offset[i] if rows.offset else 0)


cdef void link_all_rows(Moves* moves, Solver* solver) noexcept nogil:
    """`next_move` needs this after `survey_rows`."""
    if not moves.has_links:
        linear_predictor(&solver.model.data, moves.base, &solver.sweeper, moves.link)
    moves.has_links = True


cdef void remove_constraints(Moves* moves, Solver* solver) noexcept nogil:
    """Find the normals, orthonormal under I, and take their share out of each q."""
    cdef int m, earlier, size = solver.model.size
    cdef Py_ssize_t i
    cdef const double* row
    cdef double* normal
    cdef double length
    moves.n_normals = solver.newton.constraints.count
    for m in range(moves.n_normals):
        row, normal = solver.newton.constraints.rows + m * size, moves.normals + m * size
        solve(moves.root, size, row, moves.work, moves.work + size)
        copy(moves.work + size, size, normal)
        for earlier in range(m):
            add_scaled(-dot(row, moves.normals + earlier * size, size),
                       moves.normals + earlier * size, size, normal)
        length = sqrt(abs(dot(row, normal, size))) + 1e-300
        for earlier in range(size):
            normal[earlier] /= length
        if moves.has_links:
            change_along(solver, normal, moves.change)
        for i in moves.listed[:moves.n_listed]:
            if not moves.has_links:
                read_row(&solver.model.data, i, moves.work)
                moves.change[i] = dot(moves.work, normal, size)
            moves.q[i] -= moves.change[i] * moves.change[i]


cdef inline double variance(const Rows* rows, const double* link, Py_ssize_t i) noexcept nogil:
    cdef double e = exp(-abs(link[i]))
    return (rows.weights[i] if rows.weights else 1) * e / ((1 + e) * (1 + e))


cdef inline bint is_large(const Rows* rows) noexcept nogil:
    """Whether a needless search would cost far more than a look at a column."""
    return rows.tiles != NULL and rows.n >= 5000


cdef void remove_rare_levels(Moves* moves, Solver* solver) noexcept nogil:
    """Take out of each q what a rare level explains, since that offers no choice of rows.

    A level is a column whose entries, where they are not zero, are within a factor of two (as
    dummies and allele counts are), and whose rows are engaged or released all together.
    """
    cdef const Rows* rows = &solver.model.data
    cdef int j, k = rows.k
    cdef double* x = moves.work
    cdef double* seen = moves.work + k
    cdef double* least = moves.work + 2 * k
    cdef double* lowest = moves.work + 3 * k
    cdef double* highest = moves.work + 4 * k
    cdef double* largest = moves.directions
    cdef double* entries = moves.directions + k
    cdef double v, share
    cdef Py_ssize_t i
    for j in range(k):
        seen[j] = largest[j] = lowest[j] = highest[j] = entries[j] = 0
        least[j] = INFINITY
    for i in moves.listed[:moves.n_listed]:
        if (v := variance(rows, moves.link, i)) > 0:
            read_row(rows, i, x)
            for j in range(k):
                if x[j]:
                    seen[j], entries[j] = seen[j] + v * x[j] * x[j], entries[j] + 1
                    least[j], largest[j] = min(least[j], abs(x[j])), max(largest[j], abs(x[j]))
                    share = moves.link[i] if x[j] > 0 else -moves.link[i]
                    lowest[j], highest[j] = min(lowest[j], share), max(highest[j], share)
    cdef bint any_level = False
    for j in range(k):
        share = moves.information[j * k + j]
        # An anchored I has too few digits to show that the listed rows are all there is.
        if (seen[j] > 0.99 * share and largest[j] <= 2 * least[j]
                and (lowest[j] == 0 or highest[j] == 0 or highest[j] - lowest[j] < 2 * ENGAGED)
                and (entries[j] == count_entries(rows, j) if solver.point.blur or is_large(rows)
                     else seen[j] > share * (1 - 1e-13 * rows.n ** 0.5))):
            seen[j], any_level = 1 / share, True
        else:
            seen[j] = 0
    for i in moves.listed[:moves.n_listed if any_level else 0]:
        read_row(rows, i, x)
        share = 0
        for j in range(k):
            share = max(share, x[j] * x[j] * seen[j])
        moves.q[i] -= share


cdef void remove_known_rows(Moves* moves, const Rows* rows, const Point* point) noexcept nogil:
    cdef const Known* known = moves.known
    cdef Py_ssize_t i, m
    if not known or known.n != rows.n:
        return
    for m in range(known.count):
        i = known.rows[m]
        if (rows.weights and not rows.weights[i] or not point.q[i] > LISTED_Q
                or not 0.85 < moves.q[i] / known.q[m] < 1.18
                or abs(moves.link[i] - known.link[m]) > 0.25 * sqrt(known.q[m])):
            return
    for m in range(known.count):
        moves.q[known.rows[m]] = 0


cdef bint rank_rows(Moves* moves, const Model* model, const Point* point) noexcept nogil:
    cdef const Rows* rows = &model.data
    cdef Py_ssize_t i
    cdef double q, e, v, size, strain, peak = 0, most = 0, total = 0
    cdef bint is_beckoned = False
    moves.evidence = 0
    for i in moves.listed[:moves.n_listed]:
        q, size, moves.release[i] = moves.q[i], abs(moves.link[i]), 0
        if q < 0.5 or rows.weights and not rows.weights[i]:
            continue
        e, v = exp(-size), variance(rows, moves.link, i)
        if moves.n_normals and v * point.q[i] > 1 - 1e-10:
            continue  # no other row can take its place
        strain = v * (q * (1 - e) / (1 + e)) ** 2
        peak, most, total = max(peak, q), max(most, strain), total + strain
        if q > 0.55 * lone_q(model.tau):
            moves.evidence += min(strain, 1.0)
        if strain > LEAST_STRAIN and (size < ENGAGED or strain > 0.1 * q):
            moves.release[i] = strain
        elif size > ENGAGED:
            # The gain in the penalty, less about the cost to the other rows.
            moves.release[i] = -q * exp(-0.5 * size / q)
            is_beckoned |= beckons(model.tau, q, size, not moves.n_normals)
    return is_beckoned or is_rugged(model.tau, peak, most, total)


cdef bint survey_rows(Moves* moves, Solver* solver) noexcept nogil:
    """Take the solver's point as the base, and say whether there may be other maxima."""
    cdef int size = solver.model.size
    copy(solver.point.coef, size, moves.base)
    copy(solver.point.information, size * size, moves.information)
    copy(solver.point.root, size * size, moves.root)
    list_rows(moves, solver)
    remove_constraints(moves, solver)
    remove_rare_levels(moves, solver)
    remove_known_rows(moves, &solver.model.data, &solver.point)
    moves.n_releases = moves.count = 0
    moves.random = 0
    return rank_rows(moves, &solver.model, &solver.point)


cdef double uniform(Moves* moves) noexcept nogil:
    """From 0 up to 1, by SplitMix64."""
    moves.random += <uint64_t>0x9E3779B97F4A7C15
    cdef uint64_t z = moves.random
    z = (z ^ (z >> 30)) * <uint64_t>0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * <uint64_t>0x94D049BB133111EB
    return ((z ^ (z >> 31)) >> 11) / 9007199254740992.0


cdef void least_cost(Moves* moves, int size, const double* force, double* out) noexcept nogil:
    """I^-1 force, within the constraints."""
    cdef int m
    solve(moves.root, size, force, moves.work, moves.work + size)
    copy(moves.work + size, size, out)
    for m in range(moves.n_normals):
        add_scaled(-dot(force, moves.normals + m * size, size), moves.normals + m * size, size, out)


cdef Py_ssize_t add_direction(Moves* moves, Solver* solver, double sign,
                              double* out) noexcept nogil:
    """For the row that most calls to be released (sign 1) or engaged (-1), whose number is
    returned; -1 if there is none. Rows that the same move would serve are struck off.
    """
    cdef const Rows* rows = &solver.model.data
    cdef int j, size = solver.model.size
    cdef Py_ssize_t i, best = -1
    cdef double most = 0
    cdef double* x = moves.work + 3 * size
    for i in moves.listed[:moves.n_listed]:
        if sign * moves.release[i] > most:
            best, most = i, sign * moves.release[i]
    if best < 0:
        return best
    read_row(rows, best, x)
    least_cost(moves, size, x, out)
    cdef double q = abs(dot(x, out, size)) + 1e-300
    for j in range(size):
        out[j] *= sign * copysign(1 / q, moves.link[best])
    change_along(solver, out, moves.change)
    for i in moves.listed[:moves.n_listed]:
        if (sign * moves.release[i] > 0 and sign * moves.change[i] * moves.link[i] > 0
                and moves.change[i] ** 2 * q > SAME_DIRECTION * max(moves.q[i], q * 0.25)):
            moves.release[i] = 0
    moves.release[best] = 0
    return best


cdef double release_length(const Moves* moves, const Rows* rows) noexcept nogil:
    """How far to go along `change`: until the first row that comes in has passed through."""
    cdef Py_ssize_t i
    cdef double length = LONGEST_RELEASE
    for i in range(rows.n):
        if (abs(moves.change[i]) * length > abs(moves.link[i]) + ENGAGED
                and moves.change[i] * moves.link[i] < 0 and (not rows.weights or rows.weights[i])):
            length = (abs(moves.link[i]) + ENGAGED) / abs(moves.change[i])
    return max(length, SHORTEST_RELEASE)


cdef double release_one(Moves* moves, Solver* solver, double* out) noexcept nogil:
    cdef int size = solver.model.size
    if moves.n_releases == MAX_DIRECTIONS or add_direction(moves, solver, 1, out) < 0:
        return 0
    copy(out, size, moves.directions + moves.n_releases * size)
    moves.n_releases += 1
    return release_length(moves, &solver.model.data)


cdef double engage_one(Moves* moves, Solver* solver, double* out) noexcept nogil:
    cdef Py_ssize_t row = add_direction(moves, solver, -1, out)
    return 0 if row < 0 else abs(moves.link[row]) - ENGAGE_AT


cdef double zoom(Moves* moves, Solver* solver, double* out) noexcept nogil:
    """Scale the base, which keeps separated rows on their sides, and scatter a little."""
    cdef int j, size = solver.model.size
    cdef double length = scatter(moves, solver, out), share = 2.5 * uniform(moves) - 1
    cdef double* force = moves.work + 3 * size
    cdef double* towards = moves.work + 2 * size
    kernels.combine(moves.information, size, moves.base, towards)
    copy(towards, size, force)
    least_cost(moves, size, force, towards)
    for j in range(size):
        out[j] = 0.5 * length * out[j] + share * towards[j]
    return 1


cdef double release_several(Moves* moves, Solver* solver, double* out) noexcept nogil:
    cdef int size = solver.model.size
    if moves.n_releases < 2:
        return 0
    clear(out, size)
    for _ in range(2 + <int>(uniform(moves) * 6)):
        add_scaled(0.4 + 0.6 * uniform(moves),
                   moves.directions + <int>(uniform(moves) * moves.n_releases) * size, size, out)
    change_along(solver, out, moves.change)
    return release_length(moves, &solver.model.data) * (1 + uniform(moves))


cdef double scatter(Moves* moves, Solver* solver, double* out) noexcept nogil:
    """A random direction, some standard errors long."""
    cdef int j, size = solver.model.size
    cdef double* draws = moves.work + 2 * size
    cdef double* force = moves.work + 3 * size
    for j in range(size):
        draws[j] = uniform(moves) + uniform(moves) - 1
    kernels.combine(moves.root, size, draws, force)
    copy(force, size, draws)
    kernels.combine(moves.information, size, draws, force)
    least_cost(moves, size, force, out)
    return (6 + 18 * uniform(moves)) / (sqrt(abs(dot(out, force, size))) + 1e-300)


cdef void next_move(Moves* moves, Solver* solver, double* out) noexcept nogil:
    """The next start, less the base. The likelier kinds of move come first, and more often."""
    # Release a row, engage one, release many, scatter, zoom. The last eight repeat, each twice.
    cdef const char* order = "RRERRERZMERSRMRERZRSRMESZRMZSEZMS"
    cdef char kind = order[moves.count if moves.count < 25 else 25 + moves.count // 2 % 8]
    cdef int j
    cdef double length = 0
    moves.count += 1
    if kind == b"R":
        length = release_one(moves, solver, out)
    if kind == b"E" or kind == b"R" and not length and moves.count % 2:
        length = engage_one(moves, solver, out)
    if kind == b"Z":
        length = zoom(moves, solver, out)
    if kind != b"S" and not length:
        length = release_several(moves, solver, out)
    if not length:
        length = scatter(moves, solver, out)
    for j in range(solver.model.size):
        out[j] *= length
