"""A model of few rows that is like a large one around a point, on which to try starts cheaply.

Only rows with a large q can be engaged or released, and those are kept. The others, the bulk, are
held to their quadratic approximation. That is k rows of great weight at a probability of 1/2, so
the miniature is an ordinary model to the solver.
"""

from libc.math cimport exp

from firthc._core.linalg cimport add_scaled, clear, copy, dot, inverse_root, kernels
from firthc._core.native cimport OK, TILE, take
from firthc._core.newton cimport add_constraint
from firthc._core.objective cimport firth_model
from firthc._core.solver cimport begin, go_to, lay_out_solver
from firthc._core.tiles cimport Rows, count_entries, dense_rows, read_row

cdef enum:
    # A miniature has at most this share of the rows, and is not made of fewer than these.
    SHRINKAGE = 3
    FEWEST_ROWS = 400
    WIDEST = 100

# The miniature keeps the rows whose q is above this.
cdef double LARGE_Q = 0.4
# A standard error moves the linear predictor of a row of the bulk by this much.
cdef double BULK_STEP = 0.01


cdef void lay_out_miniature(Miniature* small, Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    small.capacity = 0
    if n < FEWEST_ROWS or n < 2 * SHRINKAGE * size or not 0 < size <= WIDEST:
        return
    small.capacity = n // SHRINKAGE
    lay_out_solver(&small.solver, arena, small.capacity, size, True, 1)
    small.tiles = take(arena, (small.capacity + TILE) * size)
    small.y = take(arena, small.capacity)
    small.weights = take(arena, small.capacity)
    small.offset = take(arena, small.capacity)
    small.bulk = take(arena, size * size)
    small.root = take(arena, size * size)
    small.row = take(arena, 2 * size)


cdef void put_row(Miniature* small, Py_ssize_t i, int k, double y, double weight,
                  double offset) noexcept nogil:
    cdef double* tile = small.tiles + i // TILE * TILE * k
    cdef int j
    if i % TILE == 0:
        clear(tile, TILE * k)
    for j in range(k):
        tile[j * TILE + i % TILE] = small.row[j]
    small.y[i], small.weights[i], small.offset[i] = y, weight, offset


cdef Py_ssize_t keep_rows(Miniature* small, const Solver* solver,
                          const Moves* moves) noexcept nogil:
    """Copy the rows with a large q, and take their information out of the bulk's."""
    cdef const Rows* rows = &solver.model.data
    cdef int j, k = rows.k
    cdef double* weighted = small.row + k
    cdef Py_ssize_t i, count = 0
    cdef double e, weight
    copy(solver.point.information, k * k, small.bulk)
    for i in moves.listed[:moves.n_listed]:
        if moves.q[i] > LARGE_Q and (not rows.weights or rows.weights[i]):
            read_row(rows, i, small.row)
            # Where the information was evaluated, or else a rare level's would not cancel.
            e = dot(small.row, solver.step, k) if solver.has_stepped else 0
            e = exp(-abs(moves.link[i] - e))
            weight = rows.weights[i] if rows.weights else 1
            put_row(small, count, k, rows.y[i], weight, rows.offset[i] if rows.offset else 0)
            count += 1
            for j in range(k):
                weighted[j] = -0.5 * weight * e / ((1 + e) * (1 + e)) * small.row[j]
            kernels.add_outer(k, small.row, weighted, small.bulk)
    return count


cdef bint factor_bulk(Miniature* small, const Solver* solver, double floor) noexcept nogil:
    """With that share of each diagonal entry of I added, since a rare level has no bulk."""
    cdef int j, k = solver.model.size
    for j in range(k):
        small.bulk[j * k + j] += floor * solver.point.information[j * k + j]
    return inverse_root(small.bulk, k, small.solver.point.work, small.root)


cdef bint has_faint_bulk(Miniature* small, const Solver* solver, Py_ssize_t count) noexcept nogil:
    """Whether a column's bulk is lost in the rounding of its `count` kept rows, as beside an
    outlier. One that has no entry in the bulk is cleared of that rounding.
    """
    cdef int j, m, k = solver.model.size
    cdef Rows kept = dense_rows(small.tiles, count, k, NULL, NULL, NULL)
    cdef double share, resolved = 3e-6 if solver.point.blur else 1e-7
    for j in range(k):
        share = small.bulk[j * k + j] / solver.point.information[j * k + j]
        if share > resolved or share < 1e-14 and not solver.point.blur:
            continue
        if count_entries(&kept, j) < count_entries(&solver.model.data, j):
            return True
        for m in range(k):
            small.bulk[j * k + m] = small.bulk[m * k + j] = 0
    return False


cdef bint make_miniature(Miniature* small, Solver* solver, const Moves* moves) noexcept nogil:
    """Around the solver's point, at which the miniature's own solver is left, with the same
    constraints. False if it would not be much smaller than the model.
    """
    cdef const Rows* rows = &solver.model.data
    cdef int j, m, k = rows.k
    cdef Py_ssize_t i, count = k
    for i in moves.listed[:moves.n_listed]:
        count += moves.q[i] > LARGE_Q
    if solver.model.precision or not (
            rows.tiles and count <= min(small.capacity, rows.n // SHRINKAGE)):
        return False
    count = keep_rows(small, solver, moves)
    if has_faint_bulk(small, solver, count) or not factor_bulk(small, solver, 1e-11):
        return False

    # The bulk's information is L L'. Each column of L is a row, whose link is zero at the base.
    for j in range(k):
        kernels.combine(small.bulk, k, small.root + j * k, small.row)
        for m in range(k):
            small.row[m] *= BULK_STEP
        put_row(small, count + j, k, 0.5, 4 / BULK_STEP ** 2, -dot(small.row, solver.point.coef, k))
    cdef Solver* own = &small.solver
    own.model = firth_model(
        dense_rows(small.tiles, count + k, k, small.y, small.weights, small.offset),
        solver.model.tau)
    own.max_iter = solver.max_iter
    begin(own, NULL)
    if go_to(own, solver.point.coef) != OK:
        return False

    # Their outcomes supply what the gradient lacks.
    copy(solver.point.gradient, k, small.row)
    add_scaled(-1, own.point.gradient, k, small.row)
    for j in range(k):
        small.y[count + j] += dot(small.root + j * k, small.row, j + 1) * BULK_STEP / 4
    small.shift = solver.point.value - own.point.value
    for m in range(solver.newton.constraints.count):
        add_constraint(&own.newton, solver.newton.constraints.rows + m * k,
                       solver.newton.constraints.values[m], own.point.information)
    return True
