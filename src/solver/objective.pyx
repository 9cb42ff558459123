"""The objective and its derivatives, as sweeps over the rows.

Notation, for each row: p = expit(x' theta + offset), variance = w p (1 - p), tilt = 1 - 2p and
q = x' I^-1 x, where I = X' diag(variance) X. The hat diagonal is h = variance q.
"""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport copysign, isfinite, log, sqrt

from firthc._core.linalg cimport (
    add_scaled, clear, copy, dot, factor_work_size, inverse_root, kernels,
)
from firthc._core.native cimport FAR_LINK, INTERRUPTED, OK, SINGULAR, TILE, take
from firthc._core.sweep cimport NO_MATRIX, SYMMETRIC_MATRIX, stopped, sweep
from firthc._core.tiles cimport (
    add_cross, add_score, norm_operand, padded, squared_norms, tile_times,
)

# Rows with tau q above this enter the bound on the penalty's convexity one by one.
cdef double USUAL_CONVEXITY = 0.6


cdef struct Arguments:
    const Rows* rows
    const double* coef
    const double* root
    const double* twins
    double* per_row
    double* q
    float* lesser
    double indicator        # the twins' coefficient
    double usual_q
    double tau
    bint wants_information
    bint rough_q


cdef inline Arguments arguments_at(const Rows* rows, const double* coef, const double* root,
                                   double* per_row) noexcept nogil:
    return Arguments(rows, coef, root, NULL, per_row, NULL, NULL, 0, 0, 0, False, False)


cdef void lay_out_point(Point* point, Arena* arena, Py_ssize_t skew_rows, int size) noexcept nogil:
    point.coef = take(arena, size)
    point.gradient = take(arena, size)
    point.information = take(arena, size * size)
    point.root = take(arena, size * size)
    point.penalty_gradient = take(arena, size)
    point.skew = take(arena, skew_rows + TILE)
    point.q = take(arena, skew_rows + TILE)
    point.lesser = NULL
    point.work = take(arena, factor_work_size(size))


cdef inline const double* as_operand(const double* coef, int size, Sweeper* sweeper,
                                     bint rough) noexcept nogil:
    if not rough:
        return coef
    kernels.rough.narrow(size, coef, sweeper.operand)
    return sweeper.operand


cdef double logistic_tile(const Rows* rows, const double* coef, const Tile* tile,
                          Scratch* scratch) noexcept nogil:
    """Fill in the link, residual, variance and tilt, and return the log-likelihood."""
    tile_times(tile, coef, padded(rows.offset, tile, scratch.padded_offset), scratch.link)
    return tile.kernels.logistic(
        tile.rows, tile.count, scratch.link, padded(rows.y, tile, scratch.padded_y),
        padded(rows.weights, tile, scratch.padded_weights),
        scratch.residual, scratch.variance, scratch.tilt,
    )


cdef void keep_lesser(const Rows* rows, const Tile* tile, Scratch* scratch,
                      float* out) noexcept nogil:
    """After an exact `logistic_tile`, keep what the kernels' `logistic_change` needs."""
    cdef const double* weights = rows.weights + tile.first if rows.weights else NULL
    cdef const double* link = scratch.link
    cdef double* lesser = scratch.factor
    cdef int i
    for i in range(tile.rows):
        lesser[i] = copysign(scratch.variance[i] / (0.5 + 0.5 * abs(scratch.tilt[i])), -link[i])
    for i in range(tile.count if weights else 0):
        lesser[i] /= weights[i] + 1e-300
    for i in range(tile.rows if tile.kernels.extent(tile.rows, link) > FAR_LINK else 0):
        lesser[i] = -link[i] if abs(link[i]) > FAR_LINK else lesser[i]
    kernels.rough.narrow(tile.rows, lesser, <double*>(out + tile.first))


cdef void add_twins(const double* twins, double indicator, const Tile* tile,
                    Scratch* scratch) noexcept nogil:
    """Merge each row's twin into its residual and variance, and sum the indicator's column."""
    cdef double* residual = scratch.work
    cdef double* variance = scratch.work + TILE
    cdef double* halves = scratch.factor
    tile.kernels.affine(tile.rows, 1, scratch.link, indicator, scratch.link)
    tile.kernels.affine(tile.rows, 0, scratch.tilt, 0.5, halves)
    scratch.running.sums[LOGLIK] += tile.kernels.logistic(
        tile.rows, tile.count, scratch.link, halves,
        padded(twins, tile, scratch.padded_weights), residual, variance, scratch.tilt,
    )
    scratch.running.sums[TWIN_SCORE] += tile.kernels.total(tile.rows, residual)
    scratch.running.sums[TWIN_INFORMATION] += tile.kernels.total(tile.rows, variance)
    add_score(tile, variance, scratch.running.vectors + tile.k * kernels.lanes)
    tile.kernels.add_scaled(tile.rows, 1, residual, scratch.residual)
    tile.kernels.add_scaled(tile.rows, 1, variance, scratch.variance)


cdef void likelihood_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The log-likelihood, the score X' residual, and if asked for, I."""
    cdef const Arguments* given = <const Arguments*>arguments
    scratch.running.sums[LOGLIK] += logistic_tile(given.rows, given.coef, tile, scratch)
    if given.per_row and tile.rough:
        tile.kernels.multiply(tile.rows, scratch.variance, scratch.tilt, scratch.factor)
        tile.kernels.widen(tile.rows, scratch.factor, given.per_row + tile.first)
    elif given.per_row:
        tile.kernels.multiply(tile.rows, scratch.variance, scratch.tilt, given.per_row + tile.first)
    if given.lesser:
        keep_lesser(given.rows, tile, scratch, given.lesser)
    if given.twins:
        add_twins(given.twins, given.indicator, tile, scratch)
    add_score(tile, scratch.residual, scratch.running.vectors)
    if given.wants_information:
        add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef double add_totals(const Totals* totals, int k, int size, double* gradient,
                       double* information) noexcept nogil:
    """Those of a sweep over k columns, which had twins if `size` is more. Returns its value."""
    cdef int j
    add_scaled(1, totals.vectors, k, gradient)
    if size > k:
        gradient[k] = totals.sums[TWIN_SCORE]
    for j in range(k if information else 0):
        add_scaled(1, totals.matrix + j * k, k, information + j * size)
        if size > k:
            information[k * size + j] = information[j * size + k] = totals.vectors[k + j]
            information[k * size + k] = totals.sums[TWIN_INFORMATION]
    return totals.sums[LOGLIK]


cdef double add_rows(Arguments* given, int size, Sweeper* sweeper, double* gradient,
                     double* information, bint rough) noexcept nogil:
    cdef Totals* totals = sweep(sweeper, given.rows, likelihood_step, given,
                                SYMMETRIC_MATRIX if information else NO_MATRIX, rough)
    return add_totals(totals, given.rows.k, size, gradient, information)


cdef double concave_part(const Model* model, const double* coef, Sweeper* sweeper, double* gradient,
                         bint rough, Point* point=NULL) noexcept nogil:
    """All of the objective but Firth's penalty, and its gradient, in order nk. Filling in a point's
    information and skew too takes order nk^2.
    """
    cdef int j, size = model.size
    cdef double* information = point.information if point else NULL
    cdef Arguments given = arguments_at(&model.data, as_operand(coef, size, sweeper, rough), NULL,
                                        point.skew if point and model.tau else NULL)
    cdef double value = 0
    clear(gradient, size)
    if information:
        clear(information, size * size)
    given.lesser = point.lesser if point and not rough else NULL
    if model.precision:
        for j in range(size):
            gradient[j] = -dot(model.precision + j * size, coef, size)
        value = dot(coef, gradient, size) / 2
        if information and not model.tau:
            copy(model.precision, size * size, information)
    given.twins, given.wants_information = model.twins, information != NULL
    given.indicator = coef[size - 1]
    value += add_rows(&given, size, sweeper, gradient, information, rough)
    if model.pseudo.n:
        given.rows, given.coef, given.twins = &model.pseudo, coef, NULL
        value += add_rows(&given, size, sweeper, gradient, information, False)
    return value


cdef void frozen_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* hat = scratch.factor
    cdef double loglik = logistic_tile(given.rows, given.coef, tile, scratch)
    tile.kernels.multiply(tile.rows, padded(given.per_row, tile, hat), scratch.variance, hat)
    scratch.running.sums[LOGLIK] += loglik + given.tau * tile.kernels.total(tile.rows, hat)
    tile.kernels.multiply(tile.rows, hat, scratch.tilt, hat)
    tile.kernels.add_scaled(tile.rows, given.tau, hat, scratch.residual)
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef double with_frozen_q(const Model* model, const double* coef, const double* q, Sweeper* sweeper,
                          double* gradient, bint rough) noexcept nogil:
    """l + tau (sum of variance q - k), and its gradient, in order nk. The second term is the change
    in Firth's penalty since the point that q is from, to first order in the change in I.
    """
    cdef Arguments given = arguments_at(&model.data, as_operand(coef, model.size, sweeper, rough),
                                        NULL, <double*>q)
    given.tau = model.tau
    cdef Totals* totals = sweep(sweeper, &model.data, frozen_step, &given, NO_MATRIX, rough)
    copy(totals.vectors, model.size, gradient)
    return totals.sums[LOGLIK] - model.tau * model.size


cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper, bint rough) noexcept nogil:
    """Fill in the point, but for Firth's share of the gradient, which a rejected step can spare."""
    point.rough = rough
    point.value = concave_part(model, point.coef, sweeper, point.gradient, rough, point)
    return finish_point(model, point, sweeper, rough)


cdef Status finish_point(const Model* model, Point* point, Sweeper* sweeper,
                         bint single) noexcept nogil:
    """From its concave part, any of which may have been formed in `single` precision."""
    cdef int j, size = model.size
    cdef double diagonal, information, product = 1, terms = 0
    point.penalty = point.blur = 0
    if stopped(sweeper):
        return INTERRUPTED
    if not (isfinite(point.value)
            and inverse_root(point.information, size, point.work, point.root)):
        return SINGULAR
    point.inflation = 0
    for j in range(size):
        diagonal, information = point.root[j * size + j], point.information[j * size + j]
        # Single precision loses a column that is tiny as surely as one that is nearly aliased.
        point.inflation += (information + 1e-8 * single) * diagonal * diagonal
        terms += abs(point.coef[j]) * sqrt(information) if point.rough else 0
        product *= diagonal
        if not 1e-100 < product < 1e100 or j == size - 1:
            point.penalty -= 2 * model.tau * log(product) if model.tau else 0
            product = 1
    point.noise = ((FLT_EPSILON if point.rough else 8 * DBL_EPSILON)
                   * (abs(point.value) + size + terms + model.tau * point.inflation))
    point.value += point.penalty
    if model.tau and model.precision:
        add_scaled(1, model.precision, size * size, point.information)
    return OK


cdef void penalty_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The gradient of log det I, which is X' (h tilt), and a bound on its convexity.

    The Hessian of log det I is at most X' diag(h |tilt|) X. As a multiple of I, that is at most the
    largest q; and for any c, at most c plus the sum of (q - c) h |tilt| over the rows with q > c.
    """
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* q = scratch.factor if tile.rough else given.q + tile.first
    cdef double[3] found
    cdef int j
    if given.rough_q:
        kernels.rough.squared_norms(<double*>tile.rough_x, tile.rows, tile.k, given.root,
                                    scratch.factor)
        kernels.rough.widen(tile.rows, scratch.factor, q)
    else:
        squared_norms(tile, given.root, scratch.work, q)
    tile.kernels.strains(tile.rows, q, padded(given.per_row, tile, scratch.tilt), given.usual_q,
                         scratch.residual, found)
    if tile.rough:
        tile.kernels.widen(tile.rows, q, given.q + tile.first)
    for j in range(2):
        scratch.running.peaks[j] = max(scratch.running.peaks[j], found[j])
    scratch.running.sums[0] += found[2]
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper, bint rough,
                               bint rough_q=False) noexcept nogil:
    """Complete a point that `evaluate` has accepted. With `rough_q`, the sums are still exact."""
    clear(point.penalty_gradient, model.size)
    point.peak = point.strain = point.convexity = 0
    if not model.tau:
        return
    cdef Arguments given = arguments_at(
        &model.data, NULL, norm_operand(&model.data, point.root, rough or rough_q, sweeper.operand),
        point.skew)
    given.rough_q = rough_q and not rough
    given.usual_q, given.q = USUAL_CONVEXITY / model.tau, point.q
    cdef Totals* totals = sweep(sweeper, &model.data, penalty_step, &given, NO_MATRIX, rough)
    add_scaled(model.tau, totals.vectors, model.size, point.penalty_gradient)
    add_scaled(1, point.penalty_gradient, model.size, point.gradient)
    point.peak, point.strain, point.strains = totals.peaks[0], totals.peaks[1], totals.sums[0]
    point.convexity = model.tau * min(point.peak, given.usual_q + point.strains)


cdef void link_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    tile_times(tile, given.coef, padded(given.rows.offset, tile, scratch.padded_offset),
               scratch.link)
    copy(scratch.link, tile.count, given.per_row + tile.first)


cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil:
    cdef Arguments given = arguments_at(rows, coef, NULL, out)
    sweep(sweeper, rows, link_step, &given, NO_MATRIX)


cdef void hat_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* out = scratch.factor
    squared_norms(tile, given.root, scratch.work, out)
    if given.coef:
        logistic_tile(given.rows, given.coef, tile, scratch)
        tile.kernels.multiply(tile.rows, out, scratch.variance, out)
    copy(out, tile.count, given.per_row + tile.first)


cdef void hat_diagonal(const Rows* rows, const double* coef, const double* root, Sweeper* sweeper,
                       double* out) noexcept nogil:
    """h for each row, where I^-1 = root' root. With no `coef`, q in its place."""
    cdef Arguments given = arguments_at(
        rows, coef, norm_operand(rows, root, False, sweeper.operand), out)
    sweep(sweeper, rows, hat_step, &given, NO_MATRIX)


cdef void rough_q_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    squared_norms(tile, given.root, scratch.work, <double*>(<float*>given.q + tile.first))


cdef void fill_rough_q(const Rows* rows, const double* root, Sweeper* sweeper,
                       float* out) noexcept nogil:
    """q for each row and its padding, from the rows' rough copy."""
    cdef Arguments given = arguments_at(
        rows, NULL, norm_operand(rows, root, True, sweeper.operand), NULL)
    given.q = <double*>out
    sweep(sweeper, rows, rough_q_step, &given, NO_MATRIX, True)


cdef void known_q_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* hat = scratch.factor
    logistic_tile(given.rows, given.coef, tile, scratch)
    tile.kernels.multiply(tile.rows, padded(given.q, tile, hat), scratch.variance, hat)
    tile.kernels.widen(tile.count, hat, given.per_row + tile.first)


cdef void hat_from_q(const Rows* rows, const Point* point, Sweeper* sweeper,
                     double* out) noexcept nogil:
    """As `hat_diagonal`, in order nk, at a point of Firth's likelihood and to its precision."""
    cdef bint rough = point.blur > 0
    cdef Arguments given = arguments_at(rows, as_operand(point.coef, rows.k, sweeper, rough), NULL,
                                        out)
    given.q = point.q
    sweep(sweeper, rows, known_q_step, &given, NO_MATRIX, rough)
