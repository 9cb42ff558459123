"""Starts for a scanned model, from the baseline and the leading rows. All need `compress` first."""

from libc.math cimport exp, expf

from firthc._core.linalg cimport add_scaled, clear, copy, dot, inverse_root, kernels, solve

cdef enum:
    FEW_ROWS = 500

# The indicator puts the twins' probabilities near 1/2.
cdef double TWIN_VARIANCE = 0.23


cdef inline double moved(double p, double change) noexcept nogil:
    """A probability, after that change in its linear predictor."""
    return p / (p + (1 - p) * expf(<float>min(-change, 80.0))) if change else p


cdef inline double probability(const Baseline* baseline, Py_ssize_t i) noexcept nogil:
    return baseline.rows.y[i] - baseline.residual[i]


cdef void sum_pulls(const Exposure* exposure, const Baseline* baseline, double* out) noexcept nogil:
    kernels.sum_rows(exposure.leading.count, exposure.leading.rows, exposure.pulls, baseline.by_row,
                     baseline.rows.k, out)


cdef void respond(Exposure* exposure, const Baseline* baseline, double beta,
                  double* out) noexcept nogil:
    """Turn a pull on the covariates, beyond the first order in `beta`, into their coefficients."""
    cdef int k = baseline.rows.k
    # Rows that do not lead are taken to be typical, so their curve moves the intercept alone.
    cdef double bend = 0.5 * baseline.mean_tilt / exposure.information[0]
    add_scaled(-bend * exposure.rest_spread * beta * beta, exposure.information, k, out)
    # Without the missing rows, the baseline is no longer at its maximum.
    add_scaled(1, exposure.score, k, out)
    add_scaled(-1, baseline.score, k, out)
    copy(exposure.information, k * k, exposure.hessian)
    add_scaled(1, baseline.curvature, k * k, exposure.hessian)
    cdef double* root = exposure.hessian + k * k
    if not inverse_root(exposure.hessian, k, exposure.work, root):
        root = exposure.root
    solve(root, k, out, exposure.work, exposure.row)
    add_scaled(-bend * min(dot(out, exposure.row, k), exposure.information[0]),
               exposure.information, k, out)
    solve(root, k, out, exposure.work, out)
    add_scaled(1, baseline.coef, k, out)
    add_scaled(-beta, exposure.adjustment, k, out)
    out[k] = beta


cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double spread, double* out) noexcept nogil:
    """Nearly the best coefficients when the exposure's is `beta`, and has the information `spread`.

    To first order they are the baseline's less beta * adjustment. Newton's method then answers the
    rows' departure from linearity, and the penalty (1/2) log spread for the new column.
    """
    cdef Py_ssize_t m
    cdef double x, p, former, pull = 0.5 / spread
    for m in range(exposure.leading.count):
        x, former = exposure.adjusted[m], probability(baseline, exposure.leading.rows[m])
        p = moved(former, beta * x)
        exposure.pulls[m] = (former * (1 + (1 - former) * beta * x) - p
                             + pull * p * (1 - p) * (1 - 2 * p) * x * x)
    sum_pulls(exposure, baseline, out)
    add_scaled(baseline.mean_tilt * exposure.rest_spread * pull / exposure.information[0],
               exposure.information, baseline.rows.k, out)
    respond(exposure, baseline, beta, out)


cdef void adjustment_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double* out) noexcept nogil:
    """About the exposure's adjustment under the variances that `beta` gives."""
    cdef int k = baseline.rows.k
    cdef Py_ssize_t i, m
    cdef double p
    clear(out, k)
    if exposure.leading.count < FEW_ROWS:
        for m in range(exposure.leading.count):
            i = exposure.leading.rows[m]
            p = moved(probability(baseline, i), beta * exposure.adjusted[m])
            exposure.pulls[m] = (p * (1 - p) - baseline.variance[i]) * exposure.adjusted[m]
        sum_pulls(exposure, baseline, out)
        solve(exposure.root, k, out, exposure.work, out)
    add_scaled(1, exposure.adjustment, k, out)


cdef inline double flac_level(const Baseline* baseline, const Twins* twins) noexcept nogil:
    """How far FLAC moves the baseline's linear predictors, on average."""
    return dot(twins.shift, baseline.information, baseline.rows.k) / baseline.information[0]


cdef double flac_step(const Exposure* exposure, const Baseline* baseline, const Twins* twins,
                      double beta, double indicator) noexcept nogil:
    """About how far FLAC's coefficient lies from Firth's `beta`.

    FLAC moves the linear predictors, and the twins' by the indicator too. The step restores the
    score.
    """
    cdef int k = baseline.rows.k
    cdef double x, odds, p, twin, hat, score, information, target = 0, step = 0
    cdef double level = flac_level(baseline, twins) * (k + 1) / k
    cdef double lower = exp(-level), ratio = exp(-level - indicator)
    cdef Py_ssize_t i, m
    for attempt in range(4 if exposure.leading.count < FEW_ROWS else 1):
        score, information = -exposure.rest_spread * step, exposure.rest_spread
        for m in range(exposure.leading.count):
            i, x = exposure.leading.rows[m], exposure.adjusted[m]
            odds, hat = expf(<float>min(-baseline.link[i] - (beta + step) * x, 80.0)), twins.hat[i]
            p, twin = 1 / (1 + odds * lower), 1 / (1 + odds * ratio)
            target += 0 if attempt else x * (1 + hat) / (1 + odds)
            score -= x * (p + hat * twin)
            information += x * x * (p * (1 - p) + hat * twin * (1 - twin))
        step += max(-2.0, min((score + target) / information, 2.0))
    return step


cdef void flac_given(Exposure* exposure, const Baseline* baseline, const Twins* twins, double beta,
                     double* out) noexcept nogil:
    """As `covariates_given`, and then the indicator. The exposure adds 1 to the twins' weights."""
    cdef int j, k = baseline.rows.k
    cdef const double* totals = exposure.information
    cdef double lift = expf(<float>(flac_level(baseline, twins) + twins.shift[k]))
    cdef double x, p, former, extra, twin, usual, pull = 0, rest = 1
    cdef Py_ssize_t i, m
    for m in range(exposure.leading.count):
        i, x = exposure.leading.rows[m], exposure.adjusted[m]
        former = probability(baseline, i)
        p = moved(former, beta * x)
        extra = twins.hat[i] - baseline.variance[i] * (
            baseline.rough_q[i] if baseline.rough_q else k / totals[0])
        twin = extra * (0.5 - p * lift / (1 - p + p * lift))
        exposure.pulls[m] = former * (1 + (1 - former) * beta * x) - p + twin
        pull, rest = pull + twin, rest - extra
    sum_pulls(exposure, baseline, out)
    # The indicator takes up the twins' pull on the intercept. The rest pull as the baseline's do.
    for j in range(k):
        usual = (dot(baseline.information + j * k, twins.shift, k) - baseline.score[j]) / k
        out[j] += rest * usual - pull * totals[j] / totals[0]
    respond(exposure, baseline, beta, out)
    add_scaled(1, twins.shift, k, out)
    out[k + 1] = twins.shift[k] + pull / (TWIN_VARIANCE * (k + 1))


cdef void flac_start(Exposure* exposure, const Baseline* baseline, const Twins* twins, double beta,
                     double* out) noexcept nogil:
    """From Firth's `beta`. A rare exposure's coefficient and the indicator depend on each other."""
    cdef int k = baseline.rows.k
    out[k + 1] = twins.shift[k]
    for _ in range(3 if exposure.leading.count < FEW_ROWS / 5 else 1):
        flac_given(exposure, baseline, twins,
                   beta + flac_step(exposure, baseline, twins, beta, out[k + 1]), out)
