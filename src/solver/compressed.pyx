"""What can be learnt of a model from its *leading* rows: a rare exposure's carriers, or the rows
where a common one is largest.

That is nearly everything, at a small share of the cost of one sweep.
"""

from libc.math cimport log, sqrt

from firthc._core.carriers cimport Carriers
from firthc._core.exposure cimport is_mild, is_sparse, row_of
from firthc._core.linalg cimport add_scaled, clear, copy, dot, kernels, solve
from firthc._core.native cimport STRIP
from firthc._core.sweep cimport NO_MATRIX, Totals, sweep

# A common exposure leads where it is this many times its mean size, or more if there are so many
# events that a standard error still moves the other rows' linear predictors little.
cdef double LEADING_SIZE = 4
# So small a share of the rows moves the covariates little.
cdef double FEW = 0.04


# The column x = g - Z adjustment, with the sums of variance x, variance x^2 and residual x.
cdef struct Direction:
    const double* adjustment
    double first, second, score


cdef struct Arguments:
    const Baseline* baseline
    const double* adjustment


cdef inline double event_rate(const Exposure* exposure) noexcept nogil:
    return (exposure.carriers.n_events + 0.5) / (exposure.carriers.n + 1)


cdef Leading largest_rows(Exposure* exposure) noexcept nogil:
    cdef const Carriers* carriers = &exposure.carriers
    cdef double least = max(LEADING_SIZE, 0.5 * sqrt(exposure.information[0])) * carriers.mean_size
    cdef Leading found = Leading(0, exposure.largest.rows, exposure.largest.values, least)
    cdef const double* values = carriers.values
    cdef Py_ssize_t m, count = 0
    for m in range(carriers.count):
        found.rows[count] = m
        count += abs(values[m]) > least
    for m in range(count):
        found.values[m], found.rows[m] = values[found.rows[m]], carriers.rows[found.rows[m]]
    found.count = count
    return found


cdef void choose_leading(Exposure* exposure) noexcept nogil:
    cdef const Carriers* carriers = &exposure.carriers
    if is_sparse(exposure):
        exposure.leading = Leading(carriers.count, carriers.rows, carriers.values, 0)
    elif is_mild(exposure):
        exposure.leading = Leading(0, NULL, NULL, 1)
    else:
        exposure.leading = largest_rows(exposure)


cdef void compress(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil:
    """The model of the adjusted exposure alone, with the baseline as offset, in few rows: the
    leading ones, and two weighted rows with the moments and the score of all the others.
    """
    cdef Direction direction = Direction(exposure.adjustment, 0, exposure.spread,
                                         exposure.own_score)
    compress_along(exposure, baseline, exposure.leading, direction, out)


cdef Leading compress_far(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil:
    """As `compress`, for coefficients that release the largest rows, which it keeps and returns.

    Those then no longer hold the covariates, so they have no part in the adjustment.
    """
    cdef Leading leading = exposure.leading
    if not leading.count or is_sparse(exposure) and leading.count > FEW * exposure.carriers.n:
        leading = largest_rows(exposure)
    cdef int k = baseline.rows.k
    cdef double* cross = exposure.row
    cdef double* adjustment = exposure.hessian
    cdef Py_ssize_t m
    for m in range(leading.count):
        exposure.pulls[m] = baseline.variance[leading.rows[m]] * leading.values[m]
    kernels.sum_rows(leading.count, leading.rows, exposure.pulls, baseline.by_row, k, cross)
    solve(exposure.root, k, cross, exposure.work, adjustment)
    cdef Direction direction = Direction(adjustment, cross[0],
                                         exposure.spread + dot(cross, adjustment, k),
                                         exposure.own_score + dot(exposure.score, adjustment, k))
    for m in range(k):
        adjustment[m] = exposure.adjustment[m] - adjustment[m]
    compress_along(exposure, baseline, leading, direction, out)
    return leading


cdef void compress_along(Exposure* exposure, const Baseline* baseline, Leading leading,
                         Direction direction, Rows* out) noexcept nogil:
    cdef Py_ssize_t i, m, count = leading.count
    cdef double* y = <double*>out.y
    cdef double* weights = <double*>out.weights
    cdef double* offset = <double*>out.offset
    # Totals over all rows are known, so the other rows' are those less the leading rows'.
    cdef double total = exposure.information[0], first = direction.first, second = direction.second
    cdef double adjusted, v, score = direction.score
    kernels.dot_rows(count, leading.rows, baseline.by_row, baseline.rows.k,
                     direction.adjustment, exposure.adjusted)
    for m in range(count):
        i, adjusted = leading.rows[m], leading.values[m] - exposure.adjusted[m]
        exposure.adjusted[m], v = adjusted, baseline.variance[i]
        y[m], offset[m], weights[m] = baseline.rows.y[i], baseline.link[i], 1
        total, first, second = total - v, first - v * adjusted, second - v * adjusted * adjusted
        score -= adjusted * baseline.residual[i]
    exposure.rest_score, exposure.rest_spread = score, second
    out.n, out.k, total = count + 2, 1, max(total, 1e-12)
    copy(exposure.adjusted, count, out.tiles)
    clear(out.tiles + count, 2 + STRIP)
    cdef double rate = event_rate(exposure), mean = first / total
    cdef double square = max(second / total, mean * mean + 1e-30)
    cdef double sd = sqrt(square - mean * mean)
    for m in range(count, count + 2):
        out.tiles[m] = mean + sd if m == count else mean - sd
        weights[m] = total / (2 * rate * (1 - rate))
        offset[m] = log(rate / (1 - rate))
        y[m] = rate + score * out.tiles[m] / (2 * weights[m] * square)


cdef void add_moments(const Baseline* baseline, const Tile* tile, const double* x,
                      Scratch* scratch) noexcept nogil:
    """The kernels' `moments` of the column x, which is in single precision."""
    cdef double[4] found
    kernels.rough.moments(tile.rows, x, <double*>(baseline.rough_variance + tile.first),
                          <double*>(baseline.rough_tilt + tile.first), found)
    add_scaled(1, found, 3, scratch.running.sums)
    scratch.running.peaks[0] = max(scratch.running.peaks[0], found[3])


cdef void moments_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Those of Z adjustment."""
    cdef const Arguments* given = <const Arguments*>arguments
    tile.kernels.predict(tile.x, tile.rows, tile.k, given.adjustment, NULL,
                         scratch.link if tile.rough else scratch.factor)
    if not tile.rough:
        kernels.rough.narrow(tile.rows, scratch.factor, scratch.link)
    add_moments(given.baseline, tile, scratch.link, scratch)


cdef inline void take_out(const Baseline* baseline, Py_ssize_t i, double t,
                          double* sums) noexcept nogil:
    cdef double square = baseline.variance[i] * t * t, tilted = t * baseline.rough_tilt[i]
    sums[0] -= square * tilted
    sums[1] -= square * t * t
    sums[2] -= square * tilted * tilted


cdef inline double truncation(const Exposure* exposure, double fifth, double beta) noexcept nogil:
    """In standard errors, what an error of that size in the fifth derivative can do to the
    estimate, through the score and the penalty, and to its standard error.
    """
    cdef double spread = exposure.spread, square = beta * beta
    return fifth * square * ((square / 24 + 0.25 / spread) / sqrt(spread) + abs(beta) / 12 / spread)


cdef inline double typical_size(const Exposure* exposure, double rest_spread) noexcept nogil:
    """Of the adjusted exposure in the other rows."""
    return sqrt(abs(rest_spread) / exposure.information[0])


cdef bint may_sharpen(const Exposure* exposure, double rest_spread, double beta,
                      double tolerance) noexcept nogil:
    """False if `sharpen` would fail even with light tails in the other rows."""
    cdef double typical = typical_size(exposure, rest_spread)
    return truncation(exposure, 4 * rest_spread * typical ** 3, beta) < tolerance


cdef bint sharpen(Exposure* exposure, const Baseline* baseline, double beta, double tolerance,
                  Sweeper* sweeper, Rows* out) noexcept nogil:
    """After `compress`, give the last two rows the others' third and fourth derivatives too.

    True if the model is then exact to that tolerance, out to `beta`. Otherwise it may be spoilt.
    """
    cdef const Carriers* carriers = &exposure.carriers
    cdef int k = baseline.rows.k
    cdef Py_ssize_t i, m, count = carriers.count
    cdef double second = exposure.rest_spread, typical = typical_size(exposure, second)
    if not may_sharpen(exposure, second, beta, tolerance):
        return False
    cdef bint rough = baseline.rows.rough_tiles != NULL
    (kernels.rough if rough else kernels.exact).narrow(k, exposure.adjustment, sweeper.operand)
    cdef Arguments given = Arguments(baseline, sweeper.operand)
    cdef Totals* totals = sweep(sweeper, &baseline.rows, moments_step, &given, NO_MATRIX, rough)
    cdef double* sums = totals.sums
    for m in range(count):
        take_out(baseline, carriers.rows[m], carriers.values[m] - exposure.adjusted[m], sums)
    for m in range(carriers.n_missing):
        i = carriers.missing[m]
        take_out(baseline, i, dot(row_of(baseline, i), exposure.adjustment, k), sums)

    # Under the weights variance * x^2, the two rows need this mean and variance of x = -t.
    cdef double rate = min(event_rate(exposure), 0.1), variance = rate * (1 - rate)
    cdef double mean = -sums[0] / (second * (1 - 2 * rate))
    cdef double square = (1.5 * sums[2] - 0.5 * sums[1]) / (second * (1 - 6 * variance))
    cdef double sd = sqrt(max(square - mean * mean, 0.0)), far = abs(mean) + sd
    # Neither may be near zero, where its weight would swamp the others' digits.
    cdef double share = 0.5 if abs(abs(mean) - sd) > 0.1 * far else 0.2
    cdef double[2] x = [mean + sd * sqrt((1 - share) / share),
                        mean - sd * sqrt(share / (1 - share))]
    cdef double fifth = totals.peaks[0] * sums[1] + second * (
        share * abs(x[0]) ** 3 + (1 - share) * abs(x[1]) ** 3)
    fifth += 4 * second * max(mean * mean - square, 0.0) / abs(beta)  # what could not be matched
    if not (far > 0.01 * typical > 0 and truncation(exposure, fifth, beta) < tolerance):
        return False
    for m in range(2):
        out.tiles[count + m] = x[m]
        (<double*>out.weights)[count + m] = second * abs(m - share) / (variance * x[m] * x[m])
        (<double*>out.offset)[count + m] = log(rate / (1 - rate))
        (<double*>out.y)[count + m] = rate + exposure.rest_score * x[m] * variance / second
    return True
