# The null model: what each of its rows contributes, so that no exposure has to compute that again.

cdef NullModel new_null_model(Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    cdef NullModel null
    cdef Py_ssize_t few = n // BULK_PER_KNOWN
    null.reference = new_reference(arena, n, k)
    null.link, null.residual = take(arena, n + TILE), take(arena, n + TILE)
    null.variance = take(arena, n + TILE)
    null.single_variance = <float*>take(arena, n // 2 + TILE)
    null.single_asymmetry = <float*>take(arena, n // 2 + TILE)
    null.single_q = <float*>take(arena, n // 2 + TILE)
    null.known = KnownRows(n, 0, <Py_ssize_t*>take(arena, few), take(arena, few), take(arena, few))
    null.others = new_points(arena, k)
    return null


cdef void null_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const NullModel* null = <const NullModel*>arguments
    logistic_tile(&null.rows, null.reference.coef, tile, scratch)
    copy(scratch.link, tile.rows, null.link + tile.first)
    copy(scratch.residual, tile.rows, null.residual + tile.first)
    copy(scratch.variance, tile.rows, null.variance + tile.first)
    kernels.singles.narrow(tile.rows, scratch.variance,
                           <double*>(null.single_variance + tile.first))
    kernels.singles.narrow(tile.rows, scratch.asymmetry,
                           <double*>(null.single_asymmetry + tile.first))
    tile.kernels.multiply(tile.rows, scratch.variance, scratch.asymmetry, scratch.column)
    scratch.running.sums[0] += tile.kernels.total(tile.rows, scratch.column)
    tile.kernels.affine(tile.rows, -0.5, scratch.asymmetry, 0.5, scratch.column)
    scratch.running.maxima[0] = max(scratch.running.maxima[0],
                                    tile.kernels.extent(tile.rows, scratch.column))


cdef void fill_null_model(NullModel* null, Rows rows, const double* by_row, double tau,
                          const double* coef, const double* information,
                          Sweeper* sweeper) noexcept nogil:
    """From coefficients at which that information was evaluated."""
    null.rows, null.by_row, null.tau = rows, by_row, tau
    copy(coef, rows.k, null.reference.coef)
    copy(information, rows.k * rows.k, null.reference.information)
    complete_reference(&null.reference, &rows, sweeper)
    cdef Totals* totals = sweep(sweeper, &rows, null_step, null, NO_MATRIX)
    null.mean_asymmetry, null.max_probability = totals.sums[0] / information[0], totals.maxima[0]


cdef void note_known_rows(NullModel* null, const double* q) noexcept nogil:
    """With few rows in the bulk, or many outside it, an exposure can change any maximum."""
    cdef KnownRows* known = &null.known
    cdef Py_ssize_t i
    for i in range(null.rows.n):
        if q[i] > KNOWN_Q and (not null.rows.weights or null.rows.weights[i]):
            if null.rows.n < BULK_PER_KNOWN * (known.count + 1 + null.rows.k):
                known.count = 0
                return
            known.rows[known.count], known.q[known.count] = i, q[i]
            known.link[known.count] = null.link[i]
            known.count += 1


cdef void prepare_exact_fits(NullModel* null, const Maxima* maxima, const double* root,
                             Sweeper* sweeper, double* work) noexcept nogil:
    """For one that has its curvature. `work` has room for a number a row, and k more."""
    cdef const Maximum* top = &maxima.highest
    cdef int m, k = null.rows.k
    null.relative_curvature = 0
    for m in range(k):
        null.relative_curvature += quadratic_form(null.curvature, k, root + m * k, work) / k
    null.is_smooth = top.max_q < SMOOTH_Q and not maxima.others.count
    for m in range(maxima.others.count):
        set_sum(maxima.others.coef + m * k, -1, top.coef, k, work)
        add_point(&null.others, work, maxima.others.value[m] - top.value, k)
    if top.max_q > KNOWN_Q and null.rows.n >= MANY_ROWS:
        find_q(&null.rows, root, sweeper, work)
        note_known_rows(null, work)
    if null.rows.single_tiles and has_single_copy(null.rows.n, k + 1):
        find_single_q(&null.rows, root, sweeper, null.single_q)
    else:
        null.single_q = NULL


cdef inline const double* row_of(const NullModel* null, Py_ssize_t i) noexcept nogil:
    return null.by_row + i * null.rows.k
