"""Starts for a scanned model that are so good that one or two passes finish it."""

from libc.math cimport exp, expf, isnan

from firthc._core.exposure cimport is_sparse, spread_out
from firthc._core.linalg cimport add_scaled, clear, copy, kernels, solve
from firthc._core.native cimport RowKernels
from firthc._core.sweep cimport NO_MATRIX, Scratch, Totals, sweep
from firthc._core.tiles cimport Tile, add_score, padded, tile_times

cdef enum:
    FEW_CARRIERS = 500


cdef struct Arguments:
    const Exposure* exposure
    const Baseline* baseline
    const double* adjustment    # negated, and in single precision
    double beta
    double pull


cdef void cube_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Baseline* baseline = <const Baseline*>arguments
    cdef const RowKernels* rough = kernels.rough
    cdef double* x = scratch.link
    cdef double* product = scratch.factor
    rough.narrow(tile.rows, tile.x, x)
    rough.multiply(tile.rows, x, <double*>(baseline.rough_variance + tile.first), product)
    rough.multiply(tile.rows, product, <double*>(baseline.rough_tilt + tile.first), product)
    rough.multiply(tile.rows, x, product, product)
    rough.multiply(tile.rows, x, product, product)
    scratch.running.sums[0] += rough.total(tile.rows, product)


cdef double second_order_fit(const Exposure* exposure, const Baseline* baseline,
                             const Rows* adjusted, Sweeper* sweeper) noexcept nogil:
    """The coefficient of a common exposure alone, from the third derivative at zero as well."""
    cdef double skew = sweep(sweeper, adjusted, cube_step, baseline, NO_MATRIX).sums[0]
    cdef double step = (exposure.own_score + 0.5 * skew / exposure.spread) / exposure.spread
    return step / (1 + max(-0.5, min(0.5 * step * skew / exposure.spread, 0.5)))


cdef void pull_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const RowKernels* rough = tile.kernels
    cdef const double* weights = padded(given.exposure.weights, tile, scratch.padded_weights)
    cdef double* adjusted = scratch.factor
    tile_times(tile, given.adjustment, padded(given.exposure.values, tile, scratch.padded_offset),
               adjusted)
    rough.affine(tile.rows, given.beta, adjusted, 0, scratch.link)
    scratch.running.sums[0] += rough.logistic_change(
        tile.rows, <const double*>(given.baseline.lesser + tile.first), scratch.link, weights,
        scratch.residual, scratch.variance, scratch.tilt)
    rough.multiply(tile.rows, scratch.tilt, adjusted, scratch.tilt)
    rough.affine(tile.rows, given.pull, scratch.tilt, 0, scratch.tilt)
    rough.affine(tile.rows, given.beta, <const double*>(given.baseline.rough_variance + tile.first),
                 0, scratch.variance)
    if weights:
        rough.multiply(tile.rows, scratch.variance, weights, scratch.variance)
    rough.add_scaled(tile.rows, 1, scratch.variance, scratch.tilt)
    rough.multiply(tile.rows, scratch.tilt, adjusted, scratch.tilt)
    rough.add_scaled(tile.rows, 1, scratch.tilt, scratch.residual)
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef bint pull_of_all(Exposure* exposure, const Baseline* baseline, double beta, double pull,
                      Sweeper* sweeper, double* out) noexcept nogil:
    """As `pull_of_carriers`, by a sweep in single precision. False if that cannot be done."""
    cdef int k = baseline.rows.k
    if not baseline.rows.rough_tiles:
        return False
    spread_out(exposure, baseline.rows.n)
    clear(out, k)
    add_scaled(-1, exposure.adjustment, k, out)
    kernels.rough.narrow(k, out, sweeper.operand)
    cdef Arguments given = Arguments(exposure, baseline, sweeper.operand, beta, pull)
    cdef Totals* totals = sweep(sweeper, &baseline.rows, pull_step, &given, NO_MATRIX, True)
    copy(totals.vectors, k, out)
    return not isnan(totals.sums[0])


cdef void pull_of_carriers(Exposure* exposure, const Baseline* baseline, double beta, double pull,
                           double* out) noexcept nogil:
    """After `compress`: their share of the covariates' score, beyond the first order in `beta`, and
    of `pull` times the gradient of the exposure's information.
    """
    cdef Py_ssize_t i, m
    cdef double adjusted, p, former
    for m in range(exposure.carriers.count):
        i, adjusted = exposure.carriers.rows[m], exposure.adjusted[m]
        p = former = baseline.rows.y[i] - baseline.residual[i]
        if beta:
            p = former / (former + (1 - former) * expf(<float>min(-beta * adjusted, 80.0)))
        exposure.pulls[m] = (former * (1 + (1 - former) * beta * adjusted) - p
                             + pull * p * (1 - p) * (1 - 2 * p) * adjusted * adjusted)
    kernels.sum_rows(exposure.carriers.count, exposure.carriers.rows, exposure.pulls,
                     baseline.by_row, baseline.rows.k, out)


cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double spread, Sweeper* sweeper, double* out) noexcept nogil:
    """Nearly the covariates' best coefficients when the exposure's is `beta`, and has the
    information `spread`.

    To first order they are the baseline's less beta * adjustment. One Newton step then answers
    the rows' departure from linearity, and the penalty (1/2) log spread for the new column.
    """
    cdef int k = baseline.rows.k
    cdef double pull = 0.5 / spread, rest = 0
    if is_sparse(exposure):
        pull_of_carriers(exposure, baseline, beta, pull, out)
        rest = exposure.rest_spread
    elif not pull_of_all(exposure, baseline, beta, pull, sweeper, out):
        clear(out, k)
        rest = exposure.spread
    # The other rows are taken to be typical, so their share moves the intercept alone.
    add_scaled(baseline.mean_tilt * rest * (pull - 0.5 * beta * beta) / exposure.information[0],
               exposure.information, k, out)
    # Without the missing rows, the baseline is no longer at its maximum.
    add_scaled(1, exposure.score, k, out)
    add_scaled(-1, baseline.score, k, out)
    solve(exposure.root, k, out, exposure.work, out)
    add_scaled(1, baseline.coef, k, out)
    add_scaled(-beta, exposure.adjustment, k, out)


cdef double flac_step(const Exposure* exposure, const Baseline* baseline, const double* hat,
                      double beta, double level, double indicator) noexcept nogil:
    """After `compress`, about how far FLAC's coefficient lies from Firth's `beta`.

    FLAC moves the linear predictors by `level`, and those of the pseudo-data by `indicator` too.
    The step restores the score.
    """
    cdef double x, odds, p, twin, score, information, target = 0, step = 0
    cdef double lower = exp(-level), ratio = exp(-level - indicator)
    cdef Py_ssize_t i, m
    for attempt in range(4 if exposure.carriers.count < FEW_CARRIERS else 1):
        score, information = -exposure.rest_spread * step, exposure.rest_spread
        for m in range(exposure.carriers.count):
            i, x = exposure.carriers.rows[m], exposure.adjusted[m]
            odds = exp(-baseline.link[i] - (beta + step) * x)
            p, twin = 1 / (1 + odds * lower), 1 / (1 + odds * ratio)
            target += 0 if attempt else x * (1 + hat[i]) / (1 + odds)
            score -= x * (p + hat[i] * twin)
            information += x * x * (p * (1 - p) + hat[i] * twin * (1 - twin))
        step += max(-2.0, min((score + target) / information, 2.0))
    return step
