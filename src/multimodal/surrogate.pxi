# A surrogate model of few rows that is like a large one around the base, for cheap trials.
#
# Only rows with a large q can enter or leave the support, and those are kept. The others, the
# *bulk*, are held to their quadratic approximation. That is k rows of great weight at a probability
# of 1/2, so to the solver the surrogate is an ordinary model.

cdef Surrogate new_surrogate(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    cdef Surrogate small
    small.capacity, small.is_used = 0, False
    if n < SURROGATE_ROWS or n < 2 * SHRINKAGE * size or not 0 < size <= SURROGATE_COLUMNS:
        return small
    n //= SHRINKAGE
    return Surrogate(
        new_solver(arena, n, size, True, 1), is_used=False, is_surveyed=False, capacity=n,
        shift=0, tiles=take(arena, (n + TILE) * size), y=take(arena, n), weights=take(arena, n),
        offset=take(arena, n), bulk=take(arena, size * size), root=take(arena, size * size),
        row=take(arena, 2 * size))


cdef void put_row(Surrogate* small, Py_ssize_t i, int k, double y, double weight,
                  double offset) noexcept nogil:
    cdef double* tile = small.tiles + i // TILE * TILE * k
    cdef int j
    if i % TILE == 0:
        clear(tile, TILE * k)
    for j in range(k):
        tile[j * TILE + i % TILE] = small.row[j]
    small.y[i], small.weights[i], small.offset[i] = y, weight, offset


cdef Py_ssize_t keep_rows(Surrogate* small, const Solver* solver,
                          const Survey* survey) noexcept nogil:
    """Copy the rows with a large q, and take their information out of the bulk's."""
    cdef const Rows* rows = &solver.model.data
    cdef int j, k = rows.k
    cdef double* weighted = small.row + k
    cdef Py_ssize_t i, count = 0
    cdef double link, weight, share
    copy(solver.point.information, k * k, small.bulk)
    for i in survey.listed[:survey.n_listed]:
        weight = rows.weights[i] if rows.weights else 1
        if not (survey.q[i] > SURROGATE_Q and weight):
            continue
        read_row(rows, i, small.row)
        put_row(small, count, k, rows.y[i], weight, rows.offset[i] if rows.offset else 0)
        count += 1
        # Where the information was evaluated, or else a rare level's would not cancel.
        link = survey.link[i] - solver.step.taken * dot(small.row, solver.step.direction, k)
        share = -0.5 * weight / (2 + exp(link) + exp(-link))
        for j in range(k):
            weighted[j] = share * small.row[j]
        kernels.add_outer(k, small.row, weighted, small.bulk)
    return count


cdef bint factor_bulk(Surrogate* small, const Solver* solver, Py_ssize_t count) noexcept nogil:
    """False if a column's bulk is lost in the rounding of its `count` kept rows, as it is beside
    an outlier. A rare level has no bulk, and gets a trace of one in place of that rounding.
    """
    cdef int j, m, k = solver.model.size
    cdef const double* information = solver.point.information
    cdef Rows kept = dense_rows(small.tiles, count, k, NULL, NULL, NULL)
    cdef double resolved = INCREMENTAL_BULK if solver.point.increment_error else DOUBLE_BULK
    for j in range(k):
        if not small.bulk[j * k + j] > resolved * information[j * k + j]:
            if count_entries(&kept, j, count) < count_entries(&solver.model.data, j, count):
                return False
            for m in range(k):
                small.bulk[j * k + m] = small.bulk[m * k + j] = 0
        small.bulk[j * k + j] += LEAST_BULK * information[j * k + j]
    return find_root(small.bulk, k, small.solver.point.work, small.root)


cdef bint make_surrogate(Surrogate* small, Solver* solver, const Survey* survey) noexcept nogil:
    """Around the solver's point, at which the surrogate's own solver is left, with the same
    constraints. False if it would not be much smaller than the model.
    """
    cdef const Rows* rows = &solver.model.data
    cdef const Constraints* held = &solver.newton.constraints
    cdef int j, m, k = rows.k
    cdef Py_ssize_t i, count = k
    for i in survey.listed[:survey.n_listed]:
        count += survey.q[i] > SURROGATE_Q
    if solver.model.precision or not rows.tiles or count > min(small.capacity, rows.n // SHRINKAGE):
        return False
    count = keep_rows(small, solver, survey)
    if not factor_bulk(small, solver, count):
        return False

    # The bulk's information is L L'. Each column of L is a row, whose link is zero at the base.
    for j in range(k):
        kernels.combine(small.bulk, k, small.root + j * k, small.row)
        for m in range(k):
            small.row[m] *= BULK_STEP
        put_row(small, count + j, k, 0.5, 4 / BULK_STEP ** 2, -dot(small.row, solver.point.coef, k))
    cdef Solver* own = &small.solver
    own.model = firth_model(dense_rows(small.tiles, count + k, k, small.y, small.weights,
                                       small.offset), solver.model.tau)
    own.options = solver.options
    begin(own, TRIAL, NULL)
    if start_at(own, solver.point.coef) != OK:
        return False

    # Their outcomes supply what the gradient lacks.
    set_sum(solver.point.gradient, -1, own.point.gradient, k, small.row)
    for j in range(k):
        small.y[count + j] += dot(small.root + j * k, small.row, j + 1) * BULK_STEP / 4
    small.shift, small.is_surveyed = solver.point.value - own.point.value, False
    for m in range(held.count):
        constrain(own, held.rows + m * k, held.values[m])
    return takes(&solver.report, SURROGATE)
