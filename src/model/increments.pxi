# The objective as its change since a reference point, with that change in single precision.
#
# As in iterative refinement, every rounding error is then a share of the change. So within a few
# standard errors of the reference, such a pass meets the default tolerance at about half the cost
# of one in double precision.

cdef struct IncrementSweep:
    const Reference* reference
    const Model* model
    const Point* point
    const double* change    # in the coefficients; this and the next are in single precision
    const double* coef


cdef Reference new_reference(Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    return Reference(coef=take(arena, k), loglik=0, score=take(arena, k),
                     information=take(arena, k * k), minor=<float*>take(arena, (n + TILE) // 2))


cdef void complete_reference(Reference* reference, const Rows* rows,
                             Sweeper* sweeper) noexcept nogil:
    """One that has its coefficients and information, in order nk."""
    cdef Model model = firth_model(rows[0], 0)
    cdef LikelihoodSweep job = data_sweep(&model, reference.coef)
    job.minor = reference.minor
    reference.loglik = sum_terms(&model, reference.coef, job, sweeper, False, reference.score, NULL)


cdef double increment_error(const Reference* reference, const Model* model, const Point* point,
                            bint is_evaluated) noexcept nogil:
    """What rounding does to an estimate or a test's root from this point, in standard errors.

    It has two parts: the score's, which grows with the distance from the reference, and that of
    log det I, which grows with the relative change in I. Before the point is evaluated, the last
    one's information and inflation stand in for its own.
    """
    cdef int j, k = model.data.k
    cdef double squares = 0, share = 0, before, now
    for j in range(k):
        before = reference.information[j * k + j]
        now = point.information[j * model.size + j] if point.inflation else before
        squares += (point.coef[j] - reference.coef[j]) ** 2 * max(before, now)
        share += (1 - before / now) ** 2
    cdef double inflation = max(1.0, point.inflation / k)
    share = sqrt(share)
    if is_evaluated and model.tau:  # a root magnifies the error of a small statistic
        share /= min(1.0, sqrt(squares / inflation) + LEAST_DISTANCE)
    return FLT_EPSILON / 2 * max(
        sqrt(squares * inflation) + share * inflation * min(sqrt(k), MOST_COLUMN_ERRORS),
        LEAST_ROUNDINGS)


cdef void increment_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const IncrementSweep* job = <const IncrementSweep*>arguments
    cdef const Rows* rows = &job.model.data
    cdef double* skew = scratch.asymmetry
    tile_times(tile, job.change, NULL, scratch.link)
    scratch.running.sums[LOGLIK] += tile.kernels.logistic_change(
        tile.rows, <const double*>(job.reference.minor + tile.first), scratch.link,
        padded(rows.weights, tile, scratch.padded_weights), scratch.residual, scratch.variance,
        skew)
    if job.model.tau:
        tile.kernels.widen(tile.rows, skew, job.point.skew + tile.first)
    if job.model.pseudo_weights:  # they have no reference, but weigh only k in all
        link_tile(rows, job.coef, tile, scratch)
        add_pseudo_data(job.model.pseudo_weights, job.point.coef[rows.k], tile, scratch)
    add_score(tile, scratch.residual, scratch.running.vectors)
    add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef Status evaluate_increment(const Reference* reference, const Model* model, Point* point,
                               Sweeper* sweeper) noexcept nogil:
    """As `evaluate`, for a model with a copy of its rows in single precision, and no prior."""
    cdef int j, k = model.data.k, size = model.size
    cdef double* change = point.gradient
    set_sum(point.coef, -1, reference.coef, k, change)
    cdef IncrementSweep job = IncrementSweep(
        reference, model, point, in_precision(change, k, True, point.work),
        in_precision(point.coef, k, True, point.work + k))
    point.single, point.value = False, reference.loglik + dot(reference.score, change, k)
    copy(reference.score, k, point.gradient)
    clear(point.information, size * size)
    for j in range(k):
        copy(reference.information + j * k, k, point.information + j * size)
    cdef Totals* changes = sweep(sweeper, &model.data, increment_step, &job, SYMMETRIC_MATRIX, True)
    point.value += add_totals(changes, k, size, point.gradient, point.information)
    return add_penalty(model, point, sweeper, True)
