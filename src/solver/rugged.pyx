"""Whether Firth's likelihood may have other maxima.

The penalty rewards bringing a row with a large q = x' I^-1 x to a probability near 1/2. Where
outliers, long tails or separation make some q large, each choice of such rows can have a maximum
of its own. A rare level of a factor makes q large too, but offers no such choice.
"""

from libc.math cimport cosh

from firthc._core.linalg cimport inverse_root, squared_norms
from firthc._core.native cimport TILE
from firthc._core.sweep cimport NO_MATRIX, Rows, Scratch, Tile, sweep

# A row that is not yet dominant (h below DOMINANT) counts only with FAR times the critical q.
cdef double DOMINANT = 0.35
# Every q grows on the way out to a profile limit, so there only such rows count.
cdef double FAR = 3


cdef struct Arguments:
    const Solver* solver
    const double* discrete_root
    bint at_limit


cdef bint is_discrete(const Rows* rows, int j) noexcept nogil:
    """Whether a column has at most three values, as dummies and allele counts do."""
    cdef const double* column
    cdef double first = rows.tiles[j * TILE], second = first, third = first
    cdef Py_ssize_t tile, i
    for tile in range((rows.n + TILE - 1) // TILE):
        column = rows.tiles + (tile * rows.k + j) * TILE
        for i in range(min(<Py_ssize_t>TILE, rows.n - tile * TILE)):
            if (column[i] != first) & (column[i] != second) & (column[i] != third):
                if third != first:
                    return False
                second, third = column[i], second
    return True


cdef void count_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Count the rows with a critical q that the discrete columns do not account for."""
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const Solver* solver = given.solver
    cdef const Rows* rows = &solver.model.data
    cdef double q, link, weight, hat, critical = critical_q(solver.model.tau)
    cdef int i, j
    squared_norms(tile.x, tile.rows, tile.k, solver.point.root, scratch.work, scratch.factor)
    squared_norms(tile.x, tile.rows, tile.k, given.discrete_root, scratch.work, scratch.tilt)
    for i in range(tile.count):
        q = scratch.factor[i] - scratch.tilt[i]
        if q > critical:
            weight = rows.weights[tile.first + i] if rows.weights else 1
            link = rows.offset[tile.first + i] if rows.offset else 0
            for j in range(tile.k):
                link += tile.x[j * TILE + i] * solver.point.coef[j]
            hat = q * weight / (2 + 2 * cosh(link))
            scratch.running.sums[0] += weight > 0 and (
                q > FAR * critical or hat > DOMINANT and not given.at_limit)


cdef bint is_rugged(Solver* solver, bint at_limit) noexcept nogil:
    """Judge by the solver's point, which is a maximum or a profile limit."""
    if not solver.model.tau:
        return False
    cdef int j, m, k = solver.model.size
    cdef double* discrete = solver.image
    cdef double* block = solver.sweeper.totals.matrix
    cdef double* root = solver.bound
    if solver.point.peak < critical_q(solver.model.tau) * (FAR if at_limit else 1):
        return False
    for j in range(k):
        discrete[j] = is_discrete(&solver.model.data, j)
    # The inverse root of the discrete columns' block of I, with zeros for the other columns.
    for j in range(k):
        for m in range(k):
            block[j * k + m] = (solver.point.information[j * k + m]
                                if discrete[j] and discrete[m] else j == m)
    if not inverse_root(block, k, solver.point.work, root):
        return True
    for j in range(k):
        root[j * k + j] *= discrete[j]
    cdef Arguments given = Arguments(solver, root, at_limit)
    return sweep(&solver.sweeper, &solver.model.data, count_step, &given, NO_MATRIX).sums[0] > 0
