"""The objective and its derivatives, as sweeps over the rows.

Notation, for each row: p = expit(x' theta + offset), variance = w p (1 - p), tilt = 1 - 2p and
q = x' I^-1 x, where I = X' diag(variance) X. The hat diagonal is h = variance q.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport isfinite, log, sqrt

from firthc._core.linalg cimport (
    absolute_sum, add_cross, add_scaled, add_square, clear, copy, dot, factor_work_size,
    inverse_root, kernels, squared_norms, transform,
)
from firthc._core.native cimport INTERRUPTED, LINK_LIMIT, OK, SINGULAR, TILE, take
from firthc._core.sweep cimport (
    FULL_MATRIX, NO_MATRIX, SYMMETRIC_MATRIX, Scratch, Tile, Totals, padded, stopped, sweep,
)

# A step's stride is the largest |change in a linear predictor| / (STRIDE_UNIT + |its value|):
# rows whose probability is already near 0 or 1 may move in proportion.
cdef double STRIDE_UNIT = 4
# Rows with tau q above this enter the bound on the penalty's convexity one by one.
cdef double USUAL_CONVEXITY = 0.6

cdef enum:  # places in Totals.sums
    LOGLIK
    TWIN_SCORE
    TWIN_INFORMATION


cdef struct Arguments:
    const Rows* rows
    const double* coef
    const double* root
    const double* twins
    const double* step
    double* per_row
    int band
    double own_share
    double usual_q
    double tau
    bint wants_information


cdef inline Arguments arguments_at(const Rows* rows, const double* coef, const double* root,
                                   double* per_row) noexcept nogil:
    return Arguments(rows, coef, root, NULL, NULL, per_row, 0, 0, 0, 0, False)


cdef void lay_out_point(Point* point, Arena* arena, Py_ssize_t skew_rows, int size) noexcept nogil:
    point.coef = take(arena, size)
    point.gradient = take(arena, size)
    point.information = take(arena, size * size)
    point.root = take(arena, size * size)
    point.penalty_gradient = take(arena, size)
    point.skew = take(arena, skew_rows + TILE)
    point.work = take(arena, factor_work_size(size))


cdef void predict_tile(const Arguments* given, const Tile* tile, Scratch* scratch) noexcept nogil:
    kernels.predict(tile.x, tile.rows, tile.k, given.coef,
                    padded(given.rows.offset, tile, scratch.padded_offset), scratch.link)


cdef double logistic_tile(const Arguments* given, const Tile* tile,
                          Scratch* scratch) noexcept nogil:
    """Fill in the link, residual, variance and tilt, and return the log-likelihood."""
    cdef int i
    predict_tile(given, tile, scratch)
    for i in range(tile.count, tile.rows):
        scratch.link[i] = -LINK_LIMIT  # a padding row is a certain non-event
    return kernels.logistic(
        tile.rows, scratch.link, padded(given.rows.y, tile, scratch.padded_y),
        padded(given.rows.weights, tile, scratch.padded_weights),
        scratch.residual, scratch.variance, scratch.tilt,
    )


cdef void add_twins(const Arguments* given, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Merge each row's twin into its residual and variance, and sum the indicator's column."""
    cdef double* residual = scratch.work
    cdef double* variance = scratch.work + TILE
    cdef double* halves = scratch.factor
    cdef double indicator = given.coef[tile.k]
    cdef int i
    for i in range(tile.rows):
        scratch.link[i] += indicator
        halves[i] = 0.5
    scratch.running.sums[LOGLIK] += kernels.logistic(
        tile.rows, scratch.link, halves, padded(given.twins, tile, scratch.padded_weights),
        residual, variance, scratch.tilt,
    )
    scratch.running.sums[TWIN_SCORE] += kernels.total(tile.rows, residual)
    scratch.running.sums[TWIN_INFORMATION] += kernels.total(tile.rows, variance)
    kernels.add_score(tile.x, tile.rows, tile.k, variance,
                      scratch.running.vectors + tile.k * kernels.lanes)
    add_scaled(1, residual, tile.rows, scratch.residual)
    add_scaled(1, variance, tile.rows, scratch.variance)


cdef void likelihood_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The log-likelihood, the score X' residual, and if asked for, I."""
    cdef const Arguments* given = <const Arguments*>arguments
    scratch.running.sums[LOGLIK] += logistic_tile(given, tile, scratch)
    if given.per_row:
        kernels.multiply(tile.rows, scratch.variance, scratch.tilt, given.per_row + tile.first)
    if given.twins:
        add_twins(given, tile, scratch)
    kernels.add_score(tile.x, tile.rows, tile.k, scratch.residual, scratch.running.vectors)
    if given.wants_information:
        add_cross(tile.x, scratch.variance, tile.x, tile.rows, tile.k, scratch.work,
                  scratch.running.matrix)


cdef double add_rows(Arguments* given, int size, Sweeper* sweeper, double* gradient,
                     double* information) noexcept nogil:
    cdef Totals* totals = sweep(sweeper, given.rows, likelihood_step, given,
                                SYMMETRIC_MATRIX if information else NO_MATRIX)
    cdef int j, k = given.rows.k
    add_scaled(1, totals.vectors, k, gradient)
    if given.twins:
        gradient[k] = totals.sums[TWIN_SCORE]
    for j in range(k if information else 0):
        add_scaled(1, totals.matrix + j * k, k, information + j * size)
        if given.twins:
            information[k * size + j] = information[j * size + k] = totals.vectors[k + j]
            information[k * size + k] = totals.sums[TWIN_INFORMATION]
    return totals.sums[LOGLIK]


cdef double concave_part(const Model* model, const double* coef, Sweeper* sweeper, double* gradient,
                         double* information, double* skew) noexcept nogil:
    """All of the objective but Firth's penalty, and its gradient. The last two may be NULL, and
    then the work is of order nk rather than nk^2.
    """
    cdef int j, size = model.size
    cdef Arguments given = arguments_at(&model.data, coef, NULL, skew)
    cdef double value = 0
    clear(gradient, size)
    if information:
        clear(information, size * size)
    if model.precision:
        for j in range(size):
            gradient[j] = -dot(model.precision + j * size, coef, size)
        value = dot(coef, gradient, size) / 2
        if information:
            copy(model.precision, size * size, information)
    given.twins, given.wants_information = model.twins, information != NULL
    value += add_rows(&given, size, sweeper, gradient, information)
    if model.pseudo.n:
        given.rows, given.twins = &model.pseudo, NULL
        value += add_rows(&given, size, sweeper, gradient, information)
    return value


cdef void frozen_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* hat = scratch.factor
    cdef double loglik = logistic_tile(given, tile, scratch)
    kernels.multiply(tile.rows, padded(given.per_row, tile, hat), scratch.variance, hat)
    scratch.running.sums[LOGLIK] += loglik + given.tau * kernels.total(tile.rows, hat)
    kernels.multiply(tile.rows, hat, scratch.tilt, hat)
    add_scaled(given.tau, hat, tile.rows, scratch.residual)
    kernels.add_score(tile.x, tile.rows, tile.k, scratch.residual, scratch.running.vectors)


cdef double with_frozen_q(const Model* model, const double* coef, const double* q, Sweeper* sweeper,
                          double* gradient) noexcept nogil:
    """l + tau (sum of variance q - k), and its gradient, in order nk. The second term is the change
    in Firth's penalty since the point that q is from, to first order in the change in I.
    """
    cdef Arguments given = arguments_at(&model.data, coef, NULL, <double*>q)
    given.tau = model.tau
    cdef Totals* totals = sweep(sweeper, &model.data, frozen_step, &given, NO_MATRIX)
    copy(totals.vectors, model.size, gradient)
    return totals.sums[LOGLIK] - model.tau * model.size


cdef Status evaluate(const Model* model, Point* point, Sweeper* sweeper) noexcept nogil:
    """Fill in the point, but for Firth's share of the gradient, which a rejected step can spare."""
    cdef int j, size = model.size
    cdef double diagonal
    point.value = concave_part(model, point.coef, sweeper, point.gradient, point.information,
                               point.skew if model.tau else NULL)
    if stopped(sweeper):
        return INTERRUPTED
    if not (isfinite(point.value)
            and inverse_root(point.information, size, point.work, point.root)):
        return SINGULAR
    point.noise = 8 * DBL_EPSILON * (abs(point.value) + size)
    point.penalty = 0
    for j in range(size if model.tau else 0):
        diagonal = point.root[j * size + j]
        point.penalty -= 2 * model.tau * log(diagonal)
        point.noise += (8 * DBL_EPSILON * model.tau
                        * point.information[j * size + j] * diagonal * diagonal)
    point.value += point.penalty
    return OK


cdef void penalty_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The gradient of log det I, which is X' (h tilt), and a bound on its convexity.

    The Hessian of log det I is at most X' diag(h |tilt|) X. As a multiple of I, that is at most the
    largest q; and for any c, at most c plus the sum of (q - c) h |tilt| over the rows with q > c.
    """
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* q = scratch.factor
    squared_norms(tile.x, tile.rows, tile.k, given.root, scratch.work, q)
    cdef double peak = kernels.extent(tile.rows, q), excess = 0
    cdef int i
    kernels.multiply(tile.rows, q, given.per_row + tile.first, scratch.residual)
    for i in range(tile.count if peak > given.usual_q else 0):
        if q[i] > given.usual_q:
            excess += (q[i] - given.usual_q) * abs(scratch.residual[i])
    scratch.running.sums[0] += excess
    scratch.running.peak = max(scratch.running.peak, peak)
    kernels.add_score(tile.x, tile.rows, tile.k, scratch.residual, scratch.running.vectors)


cdef void add_penalty_gradient(const Model* model, Point* point, Sweeper* sweeper) noexcept nogil:
    """Complete a point that `evaluate` has accepted."""
    cdef Arguments given = arguments_at(&model.data, point.coef, point.root, point.skew)
    cdef Totals* totals
    clear(point.penalty_gradient, model.size)
    point.peak = point.convexity = 0
    if model.tau:
        given.usual_q = USUAL_CONVEXITY / model.tau
        totals = sweep(sweeper, &model.data, penalty_step, &given, NO_MATRIX)
        add_scaled(model.tau, totals.vectors, model.size, point.penalty_gradient)
        add_scaled(1, point.penalty_gradient, model.size, point.gradient)
        point.peak = totals.peak
        point.convexity = model.tau * min(totals.peak, given.usual_q + totals.sums[0])


# Minus the Hessian of log det I is
#     - X' diag(h (1 - 6p(1 - p))) X  +  sum over a, b of t_ab t_ab',
# where t_ab = X' (variance tilt z_a z_b) and z = root x. The double sum costs k/2 times as much
# as I. It is added in bands b = a + band (mod k), each positive semidefinite, so every partial
# sum is a lower bound, and the first band is already a close one. Most of what the other bands
# add is each row's product with itself, X' diag(h^2 tilt^2) X, which costs nothing to include.

cdef void convex_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* q = scratch.factor
    cdef double hat, own = given.own_share
    cdef int i
    logistic_tile(given, tile, scratch)
    squared_norms(tile.x, tile.rows, tile.k, given.root, scratch.work, q)
    for i in range(tile.rows):
        hat = scratch.variance[i] * q[i]
        scratch.variance[i] = hat * ((1.5 - own * hat) * scratch.tilt[i] * scratch.tilt[i] - 0.5)
    add_cross(tile.x, scratch.variance, tile.x, tile.rows, tile.k, scratch.work,
              scratch.running.matrix)


cdef void band_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef int a, k = tile.k
    transform(tile.x, tile.rows, k, given.root, scratch.work)
    for a in range(k):
        kernels.multiply(tile.rows, scratch.work + a * TILE,
                         scratch.work + (a + given.band) % k * TILE, scratch.whitened + a * TILE)
    add_cross(scratch.whitened, given.per_row + tile.first, tile.x, tile.rows, k, scratch.work,
              scratch.running.matrix)


cdef void begin_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                          double own_share, double* out) noexcept nogil:
    """Set `out` to minus the Hessian of Firth's penalty without its bands, but with a share of
    each row's product with itself in them.
    """
    cdef Arguments given = arguments_at(&model.data, point.coef, point.root, NULL)
    given.own_share = own_share
    cdef Totals* totals = sweep(sweeper, &model.data, convex_step, &given, SYMMETRIC_MATRIX)
    clear(out, model.size * model.size)
    add_scaled(-model.tau, totals.matrix, model.size * model.size, out)


cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             double* out) noexcept nogil:
    cdef Arguments given = arguments_at(&model.data, point.coef, point.root, point.skew)
    given.band = band
    cdef Totals* totals = sweep(sweeper, &model.data, band_step, &given, FULL_MATRIX)
    # A band stands for its mirror image k - band too, unless it is its own.
    cdef int copies = 1 if band == 0 or 2 * band == model.size else 2
    add_square(totals.matrix, model.size, copies * model.tau, point.work, out)


cdef void stride_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const double* weights = padded(given.rows.weights, tile, scratch.padded_weights)
    cdef double* change = scratch.factor
    cdef int i
    predict_tile(given, tile, scratch)
    kernels.predict(tile.x, tile.rows, tile.k, given.step, NULL, change)
    for i in range(tile.rows):
        change[i] /= STRIDE_UNIT + abs(scratch.link[i])
    for i in range(tile.rows if weights else 0):
        change[i] *= weights[i] > 0
    scratch.running.peak = max(scratch.running.peak, kernels.extent(tile.rows, change))


cdef double stride(const Model* model, const Point* point, Sweeper* sweeper, const double* step,
                   double enough) noexcept nogil:
    """The stride of a step, or a bound on it if that is already below `enough`."""
    cdef Arguments given = arguments_at(&model.data, point.coef, NULL, NULL)
    cdef int size = model.size
    cdef double bound = absolute_sum(step, size)  # the working columns lie in [-1, 1]
    if point.peak and bound > enough * STRIDE_UNIT:
        kernels.combine(point.information, size, step, point.work)
        bound = sqrt(point.peak * abs(dot(step, point.work, size)))
    if bound <= enough * STRIDE_UNIT:
        return bound / STRIDE_UNIT
    given.step = step
    bound = sweep(sweeper, &model.data, stride_step, &given, NO_MATRIX).peak
    return max(bound, abs(step[size - 1]) / STRIDE_UNIT) if model.twins else bound


cdef void link_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    predict_tile(given, tile, scratch)
    copy(scratch.link, tile.count, given.per_row + tile.first)


cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil:
    cdef Arguments given = arguments_at(rows, coef, NULL, out)
    sweep(sweeper, rows, link_step, &given, NO_MATRIX)


cdef void hat_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef double* out = scratch.factor
    squared_norms(tile.x, tile.rows, tile.k, given.root, scratch.work, out)
    if given.coef:
        logistic_tile(given, tile, scratch)
        kernels.multiply(tile.rows, out, scratch.variance, out)
    copy(out, tile.count, given.per_row + tile.first)


cdef void hat_diagonal(const Rows* rows, const double* coef, const double* root, Sweeper* sweeper,
                       double* out) noexcept nogil:
    """h for each row, where I^-1 = root' root. With no `coef`, q in its place."""
    cdef Arguments given = arguments_at(rows, coef, root, out)
    sweep(sweeper, rows, hat_step, &given, NO_MATRIX)
