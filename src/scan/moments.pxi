# Make a rare exposure's one-column model exact to the tolerance, by matching moments.
#
# Where it has no carrier, the adjusted exposure is small, so a Taylor series in its coefficient
# describes those rows. The two rows that stand for them can match its third and fourth derivatives
# too, and a bound on the fifth says whether that is enough.

cdef struct MomentSweep:
    const NullModel* null
    const double* adjustment    # in the tile's precision


cdef void moments_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """The kernels' `moments` of Z adjustment."""
    cdef const MomentSweep* job = <const MomentSweep*>arguments
    cdef double[4] found
    tile_times(tile, job.adjustment, NULL, scratch.link if tile.single else scratch.column)
    if not tile.single:
        kernels.singles.narrow(tile.rows, scratch.column, scratch.link)
    kernels.singles.moments(tile.rows, scratch.link,
                            <double*>(job.null.single_variance + tile.first),
                            <double*>(job.null.single_asymmetry + tile.first), found)
    add_scaled(1, found, 3, scratch.running.sums)
    scratch.running.maxima[0] = max(scratch.running.maxima[0], found[3])


cdef inline void take_out(const NullModel* null, Py_ssize_t i, double x,
                          double* sums) noexcept nogil:
    cdef double square = null.variance[i] * x * x, skewed = x * null.single_asymmetry[i]
    sums[0] -= square * skewed
    sums[1] -= square * x * x
    sums[2] -= square * skewed * skewed


cdef const Totals* rest_moments(const OneColumn* model, const Exposure* exposure,
                                Sweeper* sweeper) noexcept nogil:
    """Over the rows that are not kept or missing, where the adjusted exposure is minus that."""
    cdef const NullModel* null = exposure.null
    cdef bint single = null.rows.single_tiles != NULL
    cdef Py_ssize_t i, m
    (kernels.singles if single else kernels.doubles).narrow(null.rows.k, exposure.adjustment,
                                                            sweeper.operand)
    cdef MomentSweep job = MomentSweep(null, sweeper.operand)
    cdef Totals* totals = sweep(sweeper, &null.rows, moments_step, &job, NO_MATRIX, single)
    for m in range(model.count):
        take_out(null, model.kept[m], model.values[m] - model.rows.tiles[m], totals.sums)
    for i in exposure.carriers.missing[:exposure.carriers.n_missing]:
        take_out(null, i, dot(row_of(null, i), exposure.adjustment, null.rows.k), totals.sums)
    return totals


cdef inline double truncation_error(double information, double fifth, double beta) noexcept nogil:
    """In standard errors, what an error of that size in the fifth derivative can do to the
    estimate, through the score and the penalty, and to its standard error.
    """
    return fifth * beta * beta * ((beta * beta / 24 + 0.25 / information) / sqrt(information)
                                  + abs(beta) / 12 / information)


cdef bint match_moments(OneColumn* model, const Exposure* exposure, double beta, double tolerance,
                        Sweeper* sweeper) noexcept nogil:
    """After `fill_near` has kept the carriers. True if the model is then exact out to `beta`."""
    cdef double second = model.rest_information
    cdef double typical = sqrt(abs(second) / total_variance(exposure))
    if not truncation_error(exposure.information, LIGHT_TAILS * second * typical ** 3,
                            beta) < tolerance:
        return False
    cdef const Totals* totals = rest_moments(model, exposure, sweeper)

    # Under the weights variance * x^2, the two rows need this mean and mean square of x.
    cdef double rate = min(event_rate(exposure), LARGEST_RATE)
    cdef double mean = -totals.sums[0] / (second * (1 - 2 * rate))
    cdef double square = ((1.5 * totals.sums[2] - 0.5 * totals.sums[1])
                          / (second * (1 - 6 * rate * (1 - rate))))
    cdef double sd = sqrt(max(square - mean * mean, 0.0)), far = abs(mean) + sd
    # Neither may be near zero, where its weight would swamp the others' digits.
    cdef double share = 0.5 if abs(abs(mean) - sd) > NEAR_ZERO * far else UNEVEN_SHARE
    cdef double high = mean + sd * sqrt((1 - share) / share)
    cdef double low = mean - sd * sqrt(share / (1 - share))

    # The true fifth derivative, theirs, and a fourth that could not be matched.
    cdef double fifth = (totals.maxima[0] * totals.sums[1]
                         + second * (share * abs(high) ** 3 + (1 - share) * abs(low) ** 3)
                         + 4 * second * max(mean * mean - square, 0.0) / abs(beta))
    if not (far > NEAR_ZERO ** 2 * typical > 0
            and truncation_error(exposure.information, fifth, beta) < tolerance):
        return False
    put_weighted_row(&model.rows, model.count, high, share * second, rate, share * model.rest_score)
    put_weighted_row(&model.rows, model.count + 1, low, (1 - share) * second, rate,
                     (1 - share) * model.rest_score)
    return True
