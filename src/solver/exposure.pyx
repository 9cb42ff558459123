"""An exposure beside the covariates' fit: its missing rows, its adjustment and its score."""

from libc.math cimport exp, log1p, sqrt

from firthc._core.linalg cimport (
    add_scaled, clear, copy, dot, factor_work_size, inverse_root, kernels, solve,
)
from firthc._core.native cimport TILE, take
from firthc._core.objective cimport keep_lesser, logistic_tile
from firthc._core.sweep cimport NO_MATRIX, Scratch, Totals, sweep
from firthc._core.tiles cimport Tile, add_score

# If the missing rows take a covariate's variance inflation above this, it is nearly constant or
# aliased on the rest, which needs a design of their own.
cdef double MAX_INFLATION = 1e6
# Without the missing rows, the baseline's linear predictors would move. Variances err by about as
# much, so it is refitted if their mean moves by more than the first or their root mean square by
# more than the second. A move that chance explains biases nothing, and is let be up to the third.
cdef double MEAN_SHIFT = 0.01, TYPICAL_SHIFT = 0.04, CHANCE_SHIFT = 0.3


cdef struct Pair:
    const Exposure* exposure
    const Baseline* baseline


cdef void lay_out_baseline(Baseline* baseline, Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    baseline.coef = take(arena, k)
    baseline.link = take(arena, n + TILE)
    baseline.residual = take(arena, n + TILE)
    baseline.variance = take(arena, n + TILE)
    baseline.rough_variance = <float*>take(arena, n // 2 + TILE)
    baseline.rough_tilt = <float*>take(arena, n // 2 + TILE)
    baseline.lesser = <float*>take(arena, n // 2 + TILE)
    baseline.rough_q = <float*>take(arena, n // 2 + TILE)
    baseline.information = take(arena, k * k)
    baseline.score = take(arena, k)
    baseline.curvature = take(arena, k * k)


cdef void fill_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Baseline* baseline = <const Baseline*>arguments
    scratch.running.sums[0] += logistic_tile(&baseline.rows, baseline.coef, tile, scratch)
    copy(scratch.link, tile.rows, baseline.link + tile.first)
    copy(scratch.residual, tile.rows, baseline.residual + tile.first)
    copy(scratch.variance, tile.rows, baseline.variance + tile.first)
    kernels.rough.narrow(tile.rows, scratch.variance,
                         <double*>(baseline.rough_variance + tile.first))
    kernels.rough.narrow(tile.rows, scratch.tilt, <double*>(baseline.rough_tilt + tile.first))
    tile.kernels.multiply(tile.rows, scratch.variance, scratch.tilt, scratch.factor)
    scratch.running.sums[1] += tile.kernels.total(tile.rows, scratch.factor)
    keep_lesser(&baseline.rows, tile, scratch, baseline.lesser)
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef void fill_rows(Baseline* baseline, Sweeper* sweeper) noexcept nogil:
    """From its coefficients, find its values for each row, its score and its log-likelihood."""
    cdef Totals* totals = sweep(sweeper, &baseline.rows, fill_step, baseline, NO_MATRIX)
    copy(totals.vectors, baseline.rows.k, baseline.score)
    baseline.loglik, baseline.mean_tilt = totals.sums[0], totals.sums[1] / baseline.information[0]


cdef void lay_out_exposure(Exposure* exposure, Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    """All but its carriers."""
    exposure.values = take(arena, n + TILE)
    exposure.switches = take(arena, n)
    exposure.largest.rows = <Py_ssize_t*>take(arena, n + 1)
    exposure.largest.values = take(arena, n + 1)
    exposure.adjusted = take(arena, n)
    exposure.pulls = take(arena, n)
    exposure.information = take(arena, k * k)
    exposure.root = take(arena, k * k)
    exposure.score = take(arena, k)
    exposure.adjustment = take(arena, k)
    exposure.hessian = take(arena, 2 * k * k)
    exposure.row = take(arena, k)
    exposure.work = take(arena, factor_work_size(k))


cdef void spread_out(Exposure* exposure, Py_ssize_t n) noexcept nogil:
    cdef const Carriers* carriers = &exposure.carriers
    cdef Py_ssize_t m
    if exposure.is_spread_out:
        return
    clear(exposure.values, n + TILE)
    for m in range(carriers.count):
        exposure.values[carriers.rows[m]] = carriers.values[m]
    for m in range(n if carriers.n_missing else 0):
        exposure.switches[m] = 1
    for m in range(carriers.n_missing):
        exposure.switches[carriers.missing[m]] = 0
    exposure.weights = exposure.switches if carriers.n_missing else NULL
    exposure.is_spread_out = True


cdef bint drop_missing_rows(Exposure* exposure, const Baseline* baseline) noexcept nogil:
    """From a baseline that has them. False if that leaves the covariates degenerate."""
    cdef int j, k = baseline.rows.k
    cdef Py_ssize_t i, m, count = 0 if baseline.rows.weights else exposure.carriers.n_missing
    cdef double link
    cdef const double* row
    copy(baseline.information, k * k, exposure.information)
    copy(baseline.score, k, exposure.score)
    exposure.loglik = baseline.loglik
    for m in range(count):
        i = exposure.carriers.missing[m]
        link, row = baseline.link[i], row_of(baseline, i)
        exposure.loglik -= baseline.rows.y[i] * link - max(link, 0.0) - log1p(exp(-abs(link)))
        add_scaled(-baseline.residual[i], row, k, exposure.score)
        for j in range(k):
            exposure.work[j] = -0.5 * baseline.variance[i] * row[j]
        kernels.add_outer(k, row, exposure.work, exposure.information)
    if not inverse_root(exposure.information, k, exposure.work, exposure.root):
        return False
    for j in range(k if count else 0):
        if baseline.information[j * k + j] * exposure.root[j * k + j] ** 2 > MAX_INFLATION:
            return False
    return True


cdef double missing_shift(Exposure* exposure, const Baseline* baseline,
                          double* move) noexcept nogil:
    """About how the baseline would move without the missing rows, and the square of that in
    standard errors. The pull behind it is left in `exposure.row`.
    """
    cdef int k = baseline.rows.k
    copy(exposure.score, k, exposure.row)
    add_scaled(-1, baseline.score, k, exposure.row)
    solve(exposure.root, k, exposure.row, exposure.work, move)
    return dot(exposure.row, move, k)


cdef bint has_shifted(Exposure* exposure, const Baseline* baseline, double* coef) noexcept nogil:
    """Whether the missing rows matter to the baseline, with about its `coef` without them."""
    cdef int k = baseline.rows.k
    cdef double total = exposure.information[0], squared = missing_shift(exposure, baseline, coef)
    if not squared < total:
        clear(coef, k)  # too far for one step
    add_scaled(1, baseline.coef, k, coef)
    # By chance, `squared` is about `share` times a chi-squared on k degrees of freedom.
    cdef double share = 1 - total / baseline.information[0]
    return (abs(exposure.row[0]) > max(MEAN_SHIFT * total, 2.5 * sqrt(abs(share) * total))
            or squared > max(TYPICAL_SHIFT ** 2 * total, share * (k + 4 * sqrt(2 * k)))
            or squared > CHANCE_SHIFT ** 2 * total)


cdef void moments_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Pair* given = <const Pair*>arguments
    cdef const double* values = given.exposure.values + tile.first
    tile.kernels.multiply(tile.rows, values, given.baseline.variance + tile.first, scratch.factor)
    add_score(tile, scratch.factor, scratch.running.vectors)
    tile.kernels.multiply(tile.rows, values, scratch.factor, scratch.factor)
    scratch.running.sums[0] += tile.kernels.total(tile.rows, scratch.factor)
    tile.kernels.multiply(tile.rows, values, given.baseline.residual + tile.first, scratch.factor)
    scratch.running.sums[1] += tile.kernels.total(tile.rows, scratch.factor)


cdef void adjust(Exposure* exposure, const Baseline* baseline, Sweeper* sweeper) noexcept nogil:
    """Regress the exposure on the covariates."""
    cdef const Carriers* carriers = &exposure.carriers
    cdef int k = baseline.rows.k
    cdef Py_ssize_t i, m
    cdef double* cross = exposure.row
    cdef double weighted, squares = 0, score = 0
    cdef Pair given = Pair(exposure, baseline)
    cdef Totals* totals
    if is_sparse(exposure):
        for m in range(carriers.count):
            i = carriers.rows[m]
            exposure.pulls[m] = weighted = baseline.variance[i] * carriers.values[m]
            squares += weighted * carriers.values[m]
            score += baseline.residual[i] * carriers.values[m]
        kernels.sum_rows(carriers.count, carriers.rows, exposure.pulls, baseline.by_row, k, cross)
    else:
        spread_out(exposure, baseline.rows.n)
        totals = sweep(sweeper, &baseline.rows, moments_step, &given, NO_MATRIX)
        copy(totals.vectors, k, cross)
        squares, score = totals.sums[0], totals.sums[1]
    solve(exposure.root, k, cross, exposure.work, exposure.adjustment)
    exposure.explained = dot(cross, exposure.adjustment, k)
    exposure.spread = squares - exposure.explained
    exposure.own_score = score - dot(exposure.adjustment, exposure.score, k)


cdef void add_border(const double* matrix, int k, const double* adjustment, double own,
                     double* out) noexcept nogil:
    """Extend a matrix of the covariates by an exposure. Once adjusted, that would have `own` on the
    diagonal and zeros beside it.
    """
    cdef int j
    cdef double* last = out + k * (k + 1)
    for j in range(k):
        copy(matrix + j * k, k, out + j * (k + 1))
        last[j] = out[j * (k + 1) + k] = dot(matrix + j * k, adjustment, k)
    last[k] = own + dot(last, adjustment, k)


cdef void anchor_at_baseline(const Exposure* exposure, const Baseline* baseline,
                             Anchor* out) noexcept nogil:
    """After `adjust`: for the model that has the exposure as a last column, with no effect."""
    cdef int k = baseline.rows.k
    out.lesser, out.loglik = baseline.lesser, exposure.loglik
    copy(baseline.coef, k, out.coef)
    copy(exposure.score, k, out.score)
    out.coef[k], out.score[k] = 0, exposure.own_score + dot(exposure.adjustment, exposure.score, k)
    add_border(exposure.information, k, exposure.adjustment, exposure.spread, out.information)
