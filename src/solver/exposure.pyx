"""What can be learnt of a model from the rows where its exposure is not zero.

For a rare exposure that is nearly everything, at a tiny share of the cost of one sweep. It gives
the solver a start from which one or two sweeps reach the exact answer.
"""

from libc.math cimport exp, isfinite, log, log1p, sqrt

from firthc._core.design cimport unit_scale
from firthc._core.linalg cimport (
    add_scaled, clear, copy, dot, factor_work_size, inverse_root, kernels, solve,
)
from firthc._core.native cimport STRIP, take
from firthc._core.tiles cimport read_row

cdef enum:
    VOTERS = 15

# If the missing rows take a covariate's variance inflation above this, it is nearly constant or
# aliased on the rest, which needs a design of their own.
cdef double MAX_INFLATION = 1e6


cdef void lay_out_exposure(Exposure* exposure, Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    exposure.values = take(arena, n)
    exposure.carriers = <Py_ssize_t*>take(arena, n)
    exposure.weights = take(arena, n)
    exposure.adjusted = take(arena, n)
    exposure.information = take(arena, k * k)
    exposure.root = take(arena, k * k)
    exposure.score = take(arena, k)
    exposure.adjustment = take(arena, k)
    exposure.row = take(arena, k)
    exposure.work = take(arena, factor_work_size(k))


cdef inline const double* gather(Exposure* exposure, const Rows* rows, Py_ssize_t i) noexcept nogil:
    read_row(rows, i, exposure.row)
    return exposure.row


cdef inline double variance(const Baseline* baseline, Py_ssize_t i) noexcept nogil:
    return baseline.probability[i] * (1 - baseline.probability[i])


cdef double usual_value(const double* values, Py_ssize_t n) noexcept nogil:
    """The value of the majority of a few rows if there is one, and else one of their values."""
    cdef Py_ssize_t i = 0, step = n // VOTERS + 1
    cdef double leader = 0
    cdef int lead = 0
    while i < n:
        if not isfinite(values[i]):
            i += 1
            continue
        if lead == 0:
            leader = values[i]
        lead += 1 if values[i] == leader else -1
        i += step
    return leader


cdef void drop_row(Exposure* exposure, const Baseline* baseline, Py_ssize_t i) noexcept nogil:
    cdef int j, k = baseline.rows.k
    cdef Py_ssize_t other
    cdef double link = baseline.link[i], y = baseline.rows.y[i]
    cdef const double* row = gather(exposure, &baseline.rows, i)
    for other in range(0 if exposure.n_missing else baseline.rows.n):
        exposure.weights[other] = 1
    exposure.weights[i] = exposure.values[i] = 0
    exposure.n_missing += 1
    exposure.n_events -= y
    exposure.loglik -= y * link - max(link, 0.0) - log1p(exp(-abs(link)))
    add_scaled(baseline.probability[i] - y, row, k, exposure.score)
    for j in range(k):
        exposure.work[j] = -0.5 * variance(baseline, i) * row[j]
    kernels.add_outer(k, row, exposure.work, exposure.information)


cdef void find_carriers(Exposure* exposure, const Baseline* baseline) noexcept nogil:
    """Begin on the raw `values`, and `n_events` of the baseline."""
    cdef Py_ssize_t i, m, count = 0, n = baseline.rows.n
    cdef int k = baseline.rows.k
    cdef double* values = exposure.values
    cdef Py_ssize_t* carriers = exposure.carriers
    cdef double value, usual = usual_value(values, n), extent = 0, first = 0, second = 0
    for i in range(n):
        values[i] -= usual
        carriers[count] = i
        count += values[i] != 0
    copy(baseline.information, k * k, exposure.information)
    copy(baseline.score, k, exposure.score)
    exposure.loglik, exposure.discrete = baseline.loglik, True
    exposure.n_missing = exposure.n_carriers = 0
    for m in range(count):
        value = values[carriers[m]]
        if not isfinite(value):
            drop_row(exposure, baseline, carriers[m])
            continue
        carriers[exposure.n_carriers] = carriers[m]
        exposure.n_carriers += 1
        if value != first and value != second:
            exposure.discrete &= not second
            first, second, extent = value, first, max(extent, abs(value))
    exposure.scale = unit_scale(extent)
    for m in range(exposure.n_carriers):
        values[carriers[m]] *= exposure.scale


cdef bint adjust(Exposure* exposure, const Baseline* baseline) noexcept nogil:
    """Regress the exposure on the covariates. False if the missing rows leave those degenerate."""
    cdef int j, k = baseline.rows.k
    cdef Py_ssize_t i, m
    cdef double* cross = exposure.adjustment
    cdef double fitted, adjusted, v, squares = 0
    if not inverse_root(exposure.information, k, exposure.work, exposure.root):
        return False
    for j in range(k if exposure.n_missing else 0):
        if baseline.information[j * k + j] * exposure.root[j * k + j] ** 2 > MAX_INFLATION:
            return False
    clear(cross, k)
    for m in range(exposure.n_carriers):
        i = exposure.carriers[m]
        v = variance(baseline, i) * exposure.values[i]
        add_scaled(v, gather(exposure, &baseline.rows, i), k, cross)
        squares += v * exposure.values[i]
    copy(cross, k, exposure.row)
    solve(exposure.root, k, cross, exposure.work, exposure.adjustment)
    exposure.explained = dot(exposure.row, exposure.adjustment, k)
    exposure.spread = squares - exposure.explained

    # Totals over all rows are known, so the other rows' are those less the carriers'.
    exposure.rest_moments = [exposure.information[0], 0, exposure.spread]
    exposure.rest_score = -dot(exposure.adjustment, exposure.score, k)
    for m in range(exposure.n_carriers):
        i = exposure.carriers[m]
        fitted = dot(gather(exposure, &baseline.rows, i), exposure.adjustment, k)
        adjusted = exposure.adjusted[m] = exposure.values[i] - fitted
        v = variance(baseline, i)
        exposure.rest_moments[0] -= v
        exposure.rest_moments[1] -= v * adjusted
        exposure.rest_moments[2] -= v * adjusted * adjusted
        exposure.rest_score += fitted * (baseline.rows.y[i] - baseline.probability[i])
    return True


cdef inline double event_rate(const Exposure* exposure, const Baseline* baseline) noexcept nogil:
    return (exposure.n_events + 0.5) / (baseline.rows.n - exposure.n_missing + 1)


cdef void compress(const Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil:
    """The model of the adjusted exposure alone, with the baseline as offset, in few rows: the
    carriers, and two weighted rows with the moments and the score of all the others.
    """
    cdef Py_ssize_t m, count = exposure.n_carriers
    cdef double* y = <double*>out.y
    cdef double* weights = <double*>out.weights
    cdef double* offset = <double*>out.offset
    out.n, out.k = count + 2, 1
    copy(exposure.adjusted, count, out.tiles)
    clear(out.tiles + count, 2 + STRIP)
    for m in range(count):
        y[m] = baseline.rows.y[exposure.carriers[m]]
        offset[m] = baseline.link[exposure.carriers[m]]
        weights[m] = 1
    cdef double rate = event_rate(exposure, baseline)
    cdef double total = max(exposure.rest_moments[0], 1e-12)
    cdef double mean = exposure.rest_moments[1] / total
    cdef double square = max(exposure.rest_moments[2] / total, mean * mean + 1e-30)
    cdef double sd = sqrt(square - mean * mean)
    for m in range(count, count + 2):
        out.tiles[m] = mean + sd if m == count else mean - sd
        weights[m] = total / (2 * rate * (1 - rate))
        offset[m] = log(rate / (1 - rate))
        y[m] = rate + exposure.rest_score * out.tiles[m] / (2 * weights[m] * square)


cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double* out) noexcept nogil:
    """Nearly the covariates' best coefficients when the exposure's is `beta`.

    To first order they are the baseline's less beta * adjustment. One Newton step then answers
    the carriers' departure from linearity, and the penalty (1/2) log spread for the new column.
    """
    cdef int k = baseline.rows.k
    cdef Py_ssize_t i, m
    cdef double* pull = exposure.work + k
    cdef const double* row
    cdef double adjusted, p, rest = exposure.rest_moments[2], spread = rest
    cdef double rest_skew = (1 - 2 * event_rate(exposure, baseline)) * rest
    clear(out, k)
    clear(pull, k)
    for m in range(exposure.n_carriers):
        i, adjusted = exposure.carriers[m], exposure.adjusted[m]
        row, p = gather(exposure, &baseline.rows, i), baseline.probability[i]
        if beta:
            p = 1 / (1 + exp(-baseline.link[i] - beta * adjusted))
            add_scaled(baseline.probability[i] + variance(baseline, i) * beta * adjusted - p,
                       row, k, out)
        spread += p * (1 - p) * adjusted * adjusted
        add_scaled(p * (1 - p) * (1 - 2 * p) * adjusted * adjusted, row, k, pull)
    add_scaled(0.5 / spread, pull, k, out)
    # The other rows are taken to be typical, so their share moves the intercept alone.
    add_scaled(rest_skew * (0.5 / spread - 0.5 * beta * beta) / exposure.information[0],
               exposure.information, k, out)
    # Without the missing rows, the baseline is no longer at its maximum.
    add_scaled(1, exposure.score, k, out)
    add_scaled(-1, baseline.score, k, out)
    solve(exposure.root, k, out, exposure.work, out)
    add_scaled(1, baseline.coef, k, out)
    add_scaled(-beta, exposure.adjustment, k, out)
