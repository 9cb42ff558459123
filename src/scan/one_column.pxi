# The model of the adjusted exposure alone, with the null model as its offset, in few rows.
#
# It keeps a rare exposure's carriers, or the rows where a common one is largest. The rest hardly
# move, so two weighted rows with their score and information stand for them all. That tells nearly
# everything about the exposure's coefficient, at a small share of the cost of one sweep.

cdef struct OneColumn:
    Rows rows                   # the kept rows, and then those two
    Py_ssize_t count            # of the kept
    const Py_ssize_t* kept      # their places in the null model
    const double* values        # and their exposures, before adjustment
    double rest_size            # no other row's is larger
    double rest_score
    double rest_information
    Py_ssize_t* largest         # room for `kept` and `values`, if those are not the carriers
    double* largest_values
    float* single_column


cdef OneColumn new_one_column(Arena* arena, Py_ssize_t n) noexcept nogil:
    cdef Rows rows = dense_rows(take(arena, n + 2 * TILE), 0, 1, take(arena, n + 2),
                                take(arena, n + 2), take(arena, n + 2))
    return OneColumn(rows, 0, NULL, NULL, 0, 0, 0, largest=<Py_ssize_t*>take(arena, n + 1),
                     largest_values=take(arena, n + 1),
                     single_column=<float*>take(arena, n // 2 + TILE))


cdef inline double event_rate(const Exposure* exposure) noexcept nogil:
    return (exposure.carriers.counts.n_events + 0.5) / (exposure.carriers.counts.n + 1)


cdef void keep_largest(OneColumn* model, const Exposure* exposure) noexcept nogil:
    """With many events, a standard error moves a row less, so it must be larger to be kept."""
    cdef const Carriers* carriers = &exposure.carriers
    cdef const double* values = carriers.values
    cdef double least = carriers.mean_size * max(LARGE_VALUE,
                                                 MILD_CHANGE * sqrt(total_variance(exposure)))
    cdef Py_ssize_t* found = model.largest
    cdef Py_ssize_t m, count = 0
    for m in range(carriers.count):
        found[count] = m
        count += abs(values[m]) > least
    for m in range(count):
        model.largest_values[m], found[m] = values[found[m]], carriers.rows[found[m]]
    model.count, model.kept, model.values = count, found, model.largest_values
    model.rest_size = least


cdef void put_weighted_row(Rows* rows, Py_ssize_t i, double x, double information, double rate,
                           double score) noexcept nogil:
    """A row at that event rate, with that information and score in its coefficient."""
    cdef double weight = information / (rate * (1 - rate) * x * x)
    rows.tiles[i], (<double*>rows.weights)[i] = x, weight
    (<double*>rows.offset)[i] = log(rate / (1 - rate))
    (<double*>rows.y)[i] = rate + score / (weight * x)


cdef void fill_rows(OneColumn* model, const Exposure* exposure, const double* adjustment,
                    double first, double information, double score) noexcept nogil:
    """For the column x = g - Z adjustment, whose sums over all rows are given: of variance x, of
    variance x^2 and of residual x. The rest's sums are those less the kept rows'.
    """
    cdef const NullModel* null = exposure.null
    cdef Py_ssize_t i, m, count = model.count
    cdef double* column = model.rows.tiles
    cdef double* y = <double*>model.rows.y
    cdef double* weights = <double*>model.rows.weights
    cdef double* offset = <double*>model.rows.offset
    cdef double x, v, total = total_variance(exposure)
    kernels.dot_rows(count, model.kept, null.by_row, null.rows.k, adjustment, column)
    for m in range(count):
        i, x = model.kept[m], model.values[m] - column[m]
        column[m], y[m], offset[m], weights[m] = x, null.rows.y[i], null.link[i], 1
        v = null.variance[i]
        total, first, information = total - v, first - v * x, information - v * x * x
        score -= x * null.residual[i]
    model.rest_score, model.rest_information, model.rows.n = score, information, count + 2
    clear(column + count, 2 + STRIP)
    total = max(total, LEAST_REST)
    cdef double rate = event_rate(exposure), mean = first / total
    cdef double square = max(information / total, mean * mean + LEAST_REST ** 2)
    for m in range(count, count + 2):
        column[m] = mean + (1 if m == count else -1) * sqrt(square - mean * mean)
        weights[m], offset[m] = total / (2 * rate * (1 - rate)), log(rate / (1 - rate))
        y[m] = rate + score * column[m] / (2 * weights[m] * square)


cdef void fill_near(OneColumn* model, const Exposure* exposure) noexcept nogil:
    """For coefficients near the null model."""
    cdef const Carriers* carriers = &exposure.carriers
    if is_sparse(exposure):
        model.count, model.kept, model.values = carriers.count, carriers.rows, carriers.values
        model.rest_size = 0
    elif exposure.information * MILD_CHANGE ** 2 > 1:  # a standard error moves no link by more
        model.count, model.rest_size = 0, 1
    else:
        keep_largest(model, exposure)
    fill_rows(model, exposure, exposure.adjustment, 0, exposure.information, exposure.score)


cdef double rest_third_error(const OneColumn* model, const Exposure* exposure,
                             double reach) noexcept nogil:
    """After `fill_near` has kept the carriers: about the most by which the two rows can miss the
    rest's third derivative, for coefficients up to `reach`.

    They have the rest's mean and variance of x, but not its skewness or the spread of its risks.
    No x is further from that mean than the root of its q times their information about it.
    """
    cdef const double* x = model.rows.tiles + model.count
    cdef double rate = event_rate(exposure), whole = abs(model.rest_information)
    cdef double central = total_variance(exposure) * ((x[0] - x[1]) / 2) ** 2
    cdef double distance = sqrt(exposure.null.max_q * central)
    cdef double size = abs(x[0] + x[1]) / 2 + distance
    cdef double spread = 2 * max(rate, exposure.null.max_probability - rate)
    return (central * distance + spread * whole * size) * exp(reach * size)


cdef void fill_far(OneColumn* model, Exposure* exposure, double* adjustment) noexcept nogil:
    """After `fill_near`, for coefficients that take the largest rows out of the support.

    Those then no longer hold the covariates, so they have no part in this `adjustment`.
    """
    cdef const NullModel* null = exposure.null
    cdef int k = null.rows.k
    cdef double* cross = exposure.vector
    cdef Py_ssize_t m
    if not model.count or model.count > FEW_SHARE * exposure.carriers.counts.n:
        keep_largest(model, exposure)
    for m in range(model.count):
        exposure.pulls[m] = null.variance[model.kept[m]] * model.values[m]
    kernels.sum_rows(model.count, model.kept, exposure.pulls, null.by_row, k, cross)
    kernels.solve(exposure.root, k, cross, exposure.work, adjustment)
    cdef double information = exposure.information + dot(cross, adjustment, k)
    cdef double score = exposure.score + dot(exposure.left.score, adjustment, k)
    set_sum(exposure.adjustment, -1, adjustment, k, adjustment)
    fill_rows(model, exposure, adjustment, cross[0], information, score)
