# The objective and its gradient. A *pass* is the two sweeps below, of about n k^2 flops each.
#
# The first gives the log-likelihood, the score and I. The second gives q and the gradient of
# Firth's penalty, tau X' (h asymmetry), which is the modification of the score in Firth (1993).

cdef enum:  # places in Totals.sums
    LOGLIK
    PSEUDO_SCORE
    PSEUDO_INFORMATION


cdef struct LikelihoodSweep:
    const Rows* rows
    const double* coef          # in the tile's precision
    const double* pseudo_weights
    double indicator            # their coefficient
    const double* frozen_q
    double tau
    bint wants_information
    double* skew                # these two are filled in, unless they are NULL
    float* minor


cdef struct PenaltySweep:
    const double* operand
    Point* point
    double usual_q


cdef Model firth_model(Rows data, double tau) noexcept nogil:
    return Model(data, tau, data.k, dense_rows(NULL, 0, data.k, NULL, NULL, NULL), 0, NULL, NULL,
                 NULL)


cdef Point new_point(Arena* arena, Py_ssize_t n, int size) noexcept nogil:
    """`n` may be zero without Firth's penalty."""
    return Point(
        coef=take(arena, size), value=0, penalty=0, gradient=take(arena, size),
        penalty_gradient=take(arena, size), information=take(arena, size * size),
        root=take(arena, size * size), skew=take(arena, n + TILE), q=take(arena, n + TILE),
        convexity=Convexity(0, 0, 0, 0), single=False, inflation=0, rounding=0, increment_error=0,
        work=take(arena, factor_work_size(size)))


cdef void keep_minor(const Rows* rows, const Tile* tile, Scratch* scratch,
                     float* out) noexcept nogil:
    """After `logistic_tile` in double precision, keep what `logistic_change` needs."""
    cdef const double* link = scratch.link
    cdef double* minor = scratch.column
    cdef int i
    for i in range(tile.rows):
        minor[i] = copysign(2 * scratch.variance[i] / (1 + abs(scratch.asymmetry[i])), -link[i])
    if rows.weights:
        for i in range(tile.count):
            minor[i] /= rows.weights[tile.first + i] + DBL_MIN
    if tile.kernels.extent(tile.rows, link) > FAR_LINK:
        for i in range(tile.rows):
            minor[i] = -link[i] if abs(link[i]) > FAR_LINK else minor[i]
    kernels.singles.narrow(tile.rows, minor, <double*>(out + tile.first))


cdef void add_pseudo_data(const double* weights, double indicator, const Tile* tile,
                          Scratch* scratch) noexcept nogil:
    """Merge each row's copy into its residual and variance, and sum the indicator's column."""
    cdef double* residual = scratch.work
    cdef double* variance = scratch.work + TILE
    cdef double* halves = scratch.column
    tile.kernels.affine(tile.rows, 1, scratch.link, indicator, scratch.link)
    tile.kernels.affine(tile.rows, 0, scratch.asymmetry, 0.5, halves)
    scratch.running.sums[LOGLIK] += tile.kernels.logistic(
        tile.rows, tile.count, scratch.link, halves, padded(weights, tile, scratch.padded_weights),
        residual, variance, scratch.asymmetry)
    scratch.running.sums[PSEUDO_SCORE] += tile.kernels.total(tile.rows, residual)
    scratch.running.sums[PSEUDO_INFORMATION] += tile.kernels.total(tile.rows, variance)
    add_score(tile, variance, scratch.running.vectors + tile.k * kernels.lanes)
    tile.kernels.add_scaled(tile.rows, 1, residual, scratch.residual)
    tile.kernels.add_scaled(tile.rows, 1, variance, scratch.variance)


cdef void add_frozen_penalty(const double* q, double tau, const Tile* tile,
                             Scratch* scratch) noexcept nogil:
    cdef double* hat = scratch.column
    tile.kernels.multiply(tile.rows, padded(q, tile, hat), scratch.variance, hat)
    scratch.running.sums[LOGLIK] += tau * tile.kernels.total(tile.rows, hat)
    tile.kernels.multiply(tile.rows, hat, scratch.asymmetry, hat)
    tile.kernels.add_scaled(tile.rows, tau, hat, scratch.residual)


cdef void likelihood_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const LikelihoodSweep* job = <const LikelihoodSweep*>arguments
    scratch.running.sums[LOGLIK] += logistic_tile(job.rows, job.coef, tile, scratch)
    if job.skew and tile.single:
        tile.kernels.multiply(tile.rows, scratch.variance, scratch.asymmetry, scratch.column)
        tile.kernels.widen(tile.rows, scratch.column, job.skew + tile.first)
    elif job.skew:
        tile.kernels.multiply(tile.rows, scratch.variance, scratch.asymmetry, job.skew + tile.first)
    if job.minor:
        keep_minor(job.rows, tile, scratch, job.minor)
    if job.frozen_q:
        add_frozen_penalty(job.frozen_q, job.tau, tile, scratch)
    if job.pseudo_weights:
        add_pseudo_data(job.pseudo_weights, job.indicator, tile, scratch)
    add_score(tile, scratch.residual, scratch.running.vectors)
    if job.wants_information:
        add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef double add_totals(const Totals* totals, int k, int size, double* gradient,
                       double* information) noexcept nogil:
    """Those of a sweep over k columns, with pseudo-data if `size` is more. Returns its value."""
    cdef int j
    add_scaled(1, totals.vectors, k, gradient)
    if size > k:
        gradient[k] = totals.sums[PSEUDO_SCORE]
    if information:
        for j in range(k):
            add_scaled(1, totals.matrix + j * k, k, information + j * size)
            if size > k:
                information[k * size + j] = information[j * size + k] = totals.vectors[k + j]
                information[k * size + k] = totals.sums[PSEUDO_INFORMATION]
    return totals.sums[LOGLIK]


cdef double sum_terms(const Model* model, const double* coef, LikelihoodSweep job, Sweeper* sweeper,
                      bint single, double* gradient, double* information) noexcept nogil:
    """All of the objective but Firth's penalty, with its gradient and any `information`."""
    cdef int j, k = model.data.k, size = model.size
    cdef Product product = SYMMETRIC_MATRIX if information else NO_MATRIX
    cdef double value = 0
    clear(gradient, size)
    if information:
        clear(information, size * size)
    if model.precision:
        for j in range(size):
            gradient[j] = -dot(model.precision + j * size, coef, size)
        value = dot(coef, gradient, size) / 2
    job.coef = in_precision(coef, size, single, sweeper.operand)
    value += add_totals(sweep(sweeper, job.rows, likelihood_step, &job, product, single), k, size,
                        gradient, information)
    if model.prior_rows.n:
        job = LikelihoodSweep(&model.prior_rows, coef, NULL, 0, NULL, 0, job.wants_information,
                              NULL, NULL)
        value += add_totals(sweep(sweeper, job.rows, likelihood_step, &job, product), k, size,
                            gradient, information)
    return value


cdef inline LikelihoodSweep data_sweep(const Model* model, const double* coef) noexcept nogil:
    return LikelihoodSweep(&model.data, coef, model.pseudo_weights, coef[model.size - 1], NULL,
                           model.tau, False, NULL, NULL)


cdef double concave_part(const Model* model, const double* coef, const double* frozen_q,
                         Sweeper* sweeper, bint single, double* gradient) noexcept nogil:
    """All of the objective but Firth's penalty, and its gradient, in order nk.

    With `frozen_q` it adds tau (sum of variance q - k). That is the penalty's change since the
    point that q is from, to first order in the change in I.
    """
    cdef LikelihoodSweep job = data_sweep(model, coef)
    job.frozen_q = frozen_q
    cdef double value = sum_terms(model, coef, job, sweeper, single, gradient, NULL)
    return value - model.tau * model.size if frozen_q else value


cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper, bint single,
                     Reference* keep=NULL) noexcept nogil:
    """The first sweep of a pass, which is all that a rejected step needs.

    In double precision and without a prior, the point can be kept as a reference.
    """
    cdef int size = model.size
    cdef LikelihoodSweep job = data_sweep(model, point.coef)
    job.wants_information, job.skew = True, point.skew if model.tau else NULL
    job.minor = keep.minor if keep else NULL
    point.single = single
    point.value = sum_terms(model, point.coef, job, sweeper, single, point.gradient,
                            point.information)
    if keep:
        keep.loglik = point.value
        copy(point.coef, size, keep.coef)
        copy(point.gradient, size, keep.score)
        copy(point.information, size * size, keep.information)
    return add_penalty(model, point, sweeper, single)


cdef Status add_penalty(const Model* model, Point* point, Sweeper* sweeper,
                        bint single) noexcept nogil:
    """Factor the information, any of which may have been summed in `single` precision, and judge
    the rounding.
    """
    cdef int j, size = model.size
    cdef double diagonal, information, product = 1, links = 0
    point.penalty = point.increment_error = 0
    if stopped(sweeper):
        return INTERRUPTED
    if model.precision and not model.tau:
        add_scaled(1, model.precision, size * size, point.information)
    if not (isfinite(point.value) and find_root(point.information, size, point.work, point.root)):
        return SINGULAR
    point.inflation = 0
    for j in range(size):
        diagonal, information = point.root[j * size + j], point.information[j * size + j]
        point.inflation += (information + SINGLE_FLOOR * single) * diagonal * diagonal
        if point.single:
            links += abs(point.coef[j]) * sqrt(information)
        product *= diagonal
        if model.tau and (j == size - 1 or not 1 / LARGE_PRODUCT < product < LARGE_PRODUCT):
            point.penalty -= 2 * model.tau * log(product)
            product = 1
    point.rounding = ((FLT_EPSILON if point.single else DOUBLE_ROUNDING)
                      * (abs(point.value) + size + links + model.tau * point.inflation))
    point.value += point.penalty
    if model.precision and model.tau:
        add_scaled(1, model.precision, size * size, point.information)
    return OK


cdef void penalty_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const PenaltySweep* job = <const PenaltySweep*>arguments
    cdef double* q = scratch.column if tile.single else job.point.q + tile.first
    cdef double[3] found
    cdef int j
    squared_norms(tile, job.operand, scratch.work, q)
    tile.kernels.convexities(tile.rows, q, padded(job.point.skew, tile, scratch.asymmetry),
                             job.usual_q, scratch.residual, found)
    if tile.single:
        tile.kernels.widen(tile.rows, q, job.point.q + tile.first)
    for j in range(2):
        scratch.running.maxima[j] = max(scratch.running.maxima[j], found[j])
    scratch.running.sums[0] += found[2]
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper,
                               bint single) noexcept nogil:
    """The second sweep of a pass, which also bounds the penalty's convexity.

    The Hessian of log det I is at most X' diag(h |1 - 2p|) X. As a multiple of I, that is at most
    the largest q; and for any c, at most c plus the sum of (q - c) h |1 - 2p| where q > c.
    """
    clear(point.penalty_gradient, model.size)
    point.convexity = Convexity(0, 0, 0, 0)
    if not model.tau:
        return
    cdef PenaltySweep job = PenaltySweep(
        norm_operand(&model.data, point.root, single, sweeper.operand), point,
        USUAL_CONVEXITY / model.tau)
    cdef Totals* totals = sweep(sweeper, &model.data, penalty_step, &job, NO_MATRIX, single)
    add_scaled(model.tau, totals.vectors, model.size, point.penalty_gradient)
    add_scaled(1, point.penalty_gradient, model.size, point.gradient)
    point.convexity = Convexity(totals.maxima[0], totals.maxima[1], totals.sums[0],
                                model.tau * min(totals.maxima[0], job.usual_q + totals.sums[0]))
