# Working columns that are well conditioned, so that the solver never sees the caller's units.
#
# Nearly collinear columns are made orthogonal by repeated Cholesky QR. The same factorisations find
# the aliased columns, which are dropped.

cdef Design new_design(Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    """With room for all but the tiles."""
    return Design(
        dense_rows(NULL, 0, k, NULL, NULL, NULL), kept=<int*>take(arena, k),
        basis=take(arena, k * k), start=take(arena, k), centres=take(arena, k),
        scales=take(arena, k), tile_scales=take(arena, (n // TILE + 1) * k), floors=take(arena, k),
        alias_bounds=take(arena, k), root=take(arena, k * k), work=take(arena, factor_work_size(k)))


cdef bint is_well_conditioned(Design* design, const double* gram) noexcept nogil:
    """Factor Z'WZ, and say whether every column is clear of MAX_INFLATION and of being aliased."""
    cdef int j, m, k = design.rows.k
    cdef const double* root = design.root
    cdef double inverse
    if not find_root(gram, k, design.work, design.root):
        return False
    for j in range(k):
        inverse = 0
        for m in range(j, k):
            inverse += root[m * k + j] * root[m * k + j]
        if not (gram[j * k + j] * inverse < MAX_INFLATION
                and design.alias_bounds[j] * design.basis[j * k + j] * root[j * k + j] < 1):
            return False
    return True


cdef int mark_aliased(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil:
    """Factor Z'WZ, passing over columns with a tiny pivot, and set `kept` to -1 for the aliased.

    Returns how many of those columns need another round to be sure of.
    """
    cdef int j, k = design.rows.k, unresolved = 0
    cdef double alias_floor, rounding_floor
    for j in range(k):
        if k > NARROW and interrupted(sweeper, 0):
            break
        alias_floor = (design.alias_bounds[j] * design.basis[j * k + j]) ** 2
        rounding_floor = UNRESOLVED_PIVOT * gram[j * k + j]
        design.floors[j] = max(alias_floor, rounding_floor)
        if kernels.factor(gram, k, j, j + 1, design.floors, design.work, design.root) == j:
            if alias_floor >= rounding_floor:
                design.kept[j] = -1
            else:
                unresolved += 1
    return unresolved


cdef bint drop_marked(Design* design) noexcept nogil:
    cdef int j, count = 0, k = design.rows.k
    for j in range(k):
        if design.kept[j] >= 0:
            design.kept[count] = design.kept[j]
            count += 1
    design.rows.k = count
    return count < k


cdef void guess_start(Design* design, const Totals* totals, bint intercept) noexcept nogil:
    """One Newton step from the intercept-only fit, which needs only Z'WZ, its root and Z'Wy.

    The intercept is then lowered by the amount by which normally spread linear predictors would
    raise the rate of a rare event.
    """
    cdef int j, k = design.rows.k
    cdef double* start = design.start
    cdef double* score = design.floors
    cdef double weight = totals.matrix[0], events = totals.vectors[0]
    cdef double rate = (events + 0.5) / (weight + 1)
    clear(start, k)
    if not (intercept and 0 < rate < 1):
        return
    for j in range(k):
        score[j] = (totals.vectors[j] - totals.matrix[j] * events / weight) / (rate * (1 - rate))
    kernels.solve(design.root, k, score, design.work, start)
    cdef double sd = sqrt(abs(dot(start, score, k)) / weight)
    cdef double shrink = min(1.0, MAX_START_SD / sd) if sd > 0 else 1
    for j in range(k):
        start[j] *= shrink
    start[0] += (log(rate / (1 - rate)) - totals.sums[0] / weight
                 - (0.5 - rate) * (shrink * sd) ** 2)


cdef void guess_again(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil:
    """Fill in `start` for prepared columns, with an intercept, that have a new outcome."""
    cdef Totals* totals = sweep(sweeper, &design.rows, outcome_step, &design.rows, NO_MATRIX)
    copy(gram, design.rows.k * design.rows.k, totals.matrix)
    guess_start(design, totals, find_root(totals.matrix, design.rows.k, design.work, design.root))


cdef const Totals* precondition(Design* design, bint intercept, const Totals* totals, bint single,
                                Sweeper* sweeper) noexcept nogil:
    """Make the loaded columns well conditioned, or else mark the aliased ones. `single` precision
    is enough to see that they are already, but no more.
    """
    cdef int j, attempt, unresolved, k = design.rows.k
    cdef bint aliased = False
    for j in range(k):
        design.alias_bounds[j] = max(
            ALIASED_SHARE * sqrt(totals.matrix[j * k + j]) / design.scales[j],
            ROUNDING_SHARE * sqrt(totals.matrix[0]) * abs(design.centres[j]))
    for attempt in range(MAX_ROUNDS):
        if attempt:
            totals = orthogonalise(design, intercept, sweeper)
        if not totals or not aliased and is_well_conditioned(design, totals.matrix):
            break
        if single and not attempt:
            totals = sweep(sweeper, &design.rows, gram_step, &design.rows, SYMMETRIC_MATRIX)
        unresolved = mark_aliased(design, totals.matrix, sweeper)
        for j in range(k):
            aliased |= design.kept[j] < 0
        if aliased and not unresolved or stopped(sweeper):
            break
    return totals


cdef Status prepare(Design* design, const Source* source, Sweeper* sweeper) noexcept nogil:
    """Fill in a design whose `rows` has its n, its per-row arrays and room for the tiles.

    Aliased columns are left out, the later of two first, so `rows.k` may come back smaller than
    the source's width.
    """
    cdef int j
    cdef const Totals* totals
    cdef bint single = design.rows.single_tiles and not (design.rows.weights or design.rows.offset)
    design.rows.k = source.columns + source.intercept
    for j in range(design.rows.k):
        design.kept[j] = j
    while design.rows.k and not stopped(sweeper):
        totals = load(design, source, sweeper, single)
        if totals:
            totals = precondition(design, source.intercept, totals, single, sweeper)
        if not totals:
            return NOT_FINITE
        if not drop_marked(design):
            guess_start(design, totals, source.intercept)
            break
    return INTERRUPTED if stopped(sweeper) else OK


cdef void whiten(Design* design, const double* root, bint intercept, double* coef,
                 Sweeper* sweeper) noexcept nogil:
    """Make the columns orthogonal under the information that has this root, and convert `coef`.

    With separated data, a few rows with tiny variances can carry all the information in some
    direction. In these columns, rounding in the other rows' sums no longer drowns them.
    """
    cdef int j, m, k = design.rows.k
    copy(root, k * k, design.root)
    orthogonalise(design, intercept, sweeper)
    for j in range(k - 1, -1, -1):
        coef[j] /= design.root[j * k + j]
        for m in range(j):
            coef[m] -= design.root[j * k + m] * coef[j]
        coef[j] /= design.scales[j]


cdef double log_det_change(const Design* design) noexcept nogil:
    """log det X'WX - log det Z'WZ."""
    cdef int j, k = design.rows.k
    cdef double total = 0
    for j in range(k):
        total -= 2 * log(design.basis[j * k + j])
    return total


cdef void to_caller_units(const double* basis, int k, const double* coef, const double* root,
                          int size, double* params, double* errors) noexcept nogil:
    """Estimates and standard errors, from the first k of `size` working coefficients."""
    cdef int j, m, last
    cdef const double* row
    cdef double squares, largest
    for j in range(k):
        row = basis + j * k
        params[j] = dot(row + j, coef + j, k - j)
        # Divided by the largest entry, so that extreme units do not overflow when squared.
        largest = 0
        for m in range(j, k):
            largest = max(largest, abs(row[m]))
        last = k
        while last > j + 1 and not row[last - 1]:
            last -= 1
        squares = 0
        for m in range(j, size):
            squares += (dot(row + j, root + m * size + j, min(m + 1, last) - j) / largest) ** 2
        errors[j] = largest * sqrt(squares)
