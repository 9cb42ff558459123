# Score tests of many exposures against a few outcomes, as one sparse matrix product.
#
# Each test needs the exposure's products with the residuals and with the weighted covariates, and
# those are sums over its carriers. Its missing rows are taken out of the information by the same
# kernel. A pair that needs more care stays pending, for association.pxi.

cdef struct Screening:
    Exposure exposure
    int size                    # of the kernel's sums for one exposure
    double* sums
    Py_ssize_t* done            # for each exposure, the carriers that are in its sums
    double* missing_sums        # the same for each covariate, over one exposure's missing rows
    double* values
    double* coef


cdef Screen new_screen(Arena* arena, Py_ssize_t n, int k, int n_outcomes) noexcept nogil:
    cdef Screen screen
    cdef int lane
    screen.count, screen.lanes = 0, 1 if n_outcomes == 1 else OUTCOMES
    screen.n_terms = 1 + k if n_outcomes == 1 else 2 * OUTCOMES
    screen.terms = take(arena, screen.n_terms * n + SLACK)
    for lane in range(OUTCOMES):
        screen.nulls[lane].reference = new_reference(arena, 0, k)
    if arena.memory:
        clear(screen.terms, screen.n_terms * n + SLACK)
    return screen


cdef void terms_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Screen* screen = <const Screen*>arguments
    cdef const NullModel* null = &screen.nulls[screen.count]
    cdef double* terms = screen.terms + screen.n_terms * tile.first + screen.count
    cdef int i, j
    logistic_tile(&null.rows, null.reference.coef, tile, scratch)
    add_score(tile, scratch.residual, scratch.running.vectors)
    for i in range(tile.count):
        terms[0] = scratch.residual[i]
        for j in range(screen.n_terms // screen.lanes - 1):
            terms[(1 + j) * screen.lanes] = scratch.variance[i] * row_of(null, tile.first + i)[j]
        terms += screen.n_terms


cdef void add_to_screen(Screen* screen, Rows rows, const double* by_row, const double* coef,
                        const double* information, Sweeper* sweeper) noexcept nogil:
    """One more outcome, as for `fill_null_model`. Its arrays are not needed afterwards."""
    cdef NullModel* null = &screen.nulls[screen.count]
    null.rows, null.by_row = rows, by_row
    copy(coef, rows.k, null.reference.coef)
    copy(information, rows.k * rows.k, null.reference.information)
    copy(sweep(sweeper, &rows, terms_step, screen, NO_MATRIX).vectors, rows.k, null.reference.score)
    null.rows = dense_rows(NULL, rows.n, rows.k, NULL, NULL, NULL)
    screen.count += 1


cdef void* new_screening(Arena* arena, const Screen* screen, Py_ssize_t columns) noexcept nogil:
    """For that many exposures. NULL until the arena has memory."""
    cdef Screening* placed = <Screening*>take_bytes(arena, sizeof(Screening))
    cdef int k = screen.nulls[0].rows.k, size = screen.lanes * (2 + k + SLACK)
    cdef Screening screening = Screening(
        new_exposure(arena, 0, k), size, sums=take(arena, columns * size),
        done=<Py_ssize_t*>take(arena, columns), missing_sums=take(arena, k * size),
        values=take(arena, RUN), coef=take(arena, k))
    if placed:
        placed[0] = screening
    return placed


cdef void sum_carriers(const Screen* screen, Screening* work, const SparseColumn* columns,
                       Py_ssize_t count) noexcept nogil:
    """The exposures go down the rows together, so that those are read from memory once."""
    cdef const NullModel* null = &screen.nulls[0]
    cdef const SparseColumn* column
    cdef Py_ssize_t j, first, size, reach = 0, k = null.rows.k
    clear(work.sums, count * work.size)
    while reach < null.rows.n:
        reach += CACHED_NUMBERS // (screen.n_terms + k * (screen.lanes > 1)) + 1
        for j in range(count):
            column = columns + j
            first = work.done[j]
            while first < column.count and column.rows[first] < reach:
                size = min(column.count - first, <Py_ssize_t>RUN)
                kernels.standardise(size, column.values + first * <int>column.storage,
                                    column.storage, column.usual, column.scale, work.values)
                kernels.add_score_sums(size, column.rows + first, work.values, screen.terms,
                                       null.by_row, k, k, screen.lanes, work.sums + j * work.size)
                first += RUN
            work.done[j] = first


cdef void sum_missing_rows(const Screen* screen, Screening* work,
                           const SparseColumn* column) noexcept nogil:
    """With each covariate in the exposure's place, those give their score and information."""
    cdef const NullModel* null = &screen.nulls[0]
    cdef const int32_t* rows = column.rows + column.count
    cdef Py_ssize_t m, count, left = column.n_missing
    cdef int j, k = null.rows.k
    clear(work.missing_sums, k * work.size)
    while left:
        count = min(left, <Py_ssize_t>RUN)
        for j in range(k - 1, -1, -1):
            for m in range(count):
                work.values[m] = row_of(null, rows[m])[j]
            kernels.add_score_sums(count, rows, work.values, screen.terms, null.by_row, k, j + 1,
                                   screen.lanes, work.missing_sums + j * work.size)
        rows, left = rows + count, left - count


cdef bint finish_pair(const NullModel* null, Screening* work, int lanes, const double* sums,
                      const double* missing_sums) noexcept nogil:
    """From one outcome's entries of the sums. False if the pair needs more care."""
    cdef Exposure* exposure = &work.exposure
    cdef double* information = exposure.left.information
    cdef int j, m, k = null.rows.k
    exposure.null = null
    for j in range(k):
        exposure.left.score[j] = null.reference.score[j] - missing_sums[j * work.size + lanes]
        for m in range(j + 1):
            information[j * k + m] = information[m * k + j] = (
                null.reference.information[j * k + m]
                - missing_sums[j * work.size + (2 + m) * lanes])
    if not factor_left(exposure) or has_shifted(exposure, work.coef):
        return False
    for j in range(k):
        exposure.vector[j] = sums[(2 + j) * lanes]
    regress(exposure, sums[lanes], sums[0])
    return exposure.information > NEARLY_ALIASED * exposure.explained


cdef void screen_pairs(const Screen* screen, void* space, const SparseColumn* columns,
                       Py_ssize_t count, Record** out) noexcept nogil:
    """Test the pending pairs. `out` has each outcome's records, and `space` is a new screening."""
    cdef Screening* work = <Screening*>space
    cdef Py_ssize_t j
    cdef int lane
    for j in range(count):
        work.done[j] = 0 if is_pending(screen, out, j) else columns[j].count
    sum_carriers(screen, work, columns, count)
    for j in range(count):
        if not is_pending(screen, out, j):
            continue
        sum_missing_rows(screen, work, columns + j)
        for lane in range(screen.count):
            if out[lane][j].verdict == <int>PENDING and finish_pair(
                    &screen.nulls[lane], work, screen.lanes, work.sums + j * work.size + lane,
                    work.missing_sums + lane):
                score_test(&work.exposure, columns[j].scale, &out[lane][j].answer)
                out[lane][j].verdict = <int>FITTED


cdef bint is_pending(const Screen* screen, Record** records, Py_ssize_t j) noexcept nogil:
    cdef int lane
    for lane in range(screen.count):
        if records[lane][j].verdict == <int>PENDING:
            return True
    return False
