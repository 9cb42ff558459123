# An exposure beside the null model: its missing rows, its adjustment and its score.
#
# The *adjusted* exposure is g - Z adjustment, the residual of its regression on the covariates
# under the null model's variances. Its score U and information V make the score test, U^2 / V.

cdef struct Exposure:
    Carriers carriers
    const NullModel* null       # the plan's, or one refitted without the missing rows

    # In every row, after `spread_out`.
    bint is_spread_out
    double* values              # zero where it is missing
    const double* weights       # zero there and where the outcome is; NULL if neither ever is
    double* switches            # room for those

    Reference left              # the null model on the rows that are left
    double* root                # of its information

    double* adjustment
    double score                # U
    double information          # V
    double explained            # the information of Z adjustment

    double* pulls               # scratch: one for each carrier, a vector, and a factor's work
    double* vector
    double* work


cdef Exposure new_exposure(Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    return Exposure(
        new_carriers(arena, n), null=NULL, is_spread_out=False, values=take(arena, n + TILE),
        weights=NULL, switches=take(arena, n), left=new_reference(arena, 0, k),
        root=take(arena, k * k), adjustment=take(arena, k), score=0, information=0, explained=0,
        pulls=take(arena, n), vector=take(arena, k), work=take(arena, factor_work_size(k)))


cdef inline bint is_sparse(const Exposure* exposure) noexcept nogil:
    """Whether working through the carriers is quicker than sweeping."""
    return exposure.carriers.count < SPARSE_SHARE * exposure.carriers.counts.n


cdef inline double total_variance(const Exposure* exposure) noexcept nogil:
    """Of the rows that are left, which is about their number of events."""
    return exposure.left.information[0]


cdef void spread_out(Exposure* exposure) noexcept nogil:
    cdef const Carriers* carriers = &exposure.carriers
    cdef const double* weights = exposure.null.rows.weights
    cdef Py_ssize_t m, n = exposure.null.rows.n
    if exposure.is_spread_out:
        return
    exposure.is_spread_out, exposure.weights = True, weights
    clear(exposure.values, n + TILE)
    for m in range(carriers.count):
        exposure.values[carriers.rows[m]] = carriers.values[m]
    if carriers.n_missing:
        exposure.weights = exposure.switches
        for m in range(n):
            exposure.switches[m] = weights[m] if weights else 1
        for m in range(carriers.n_missing):
            exposure.switches[carriers.missing[m]] = 0


cdef bint factor_left(Exposure* exposure) noexcept nogil:
    """False if the covariates are degenerate on the rows that are left."""
    cdef const double* whole = exposure.null.reference.information
    cdef const double* left = exposure.left.information
    cdef int j, k = exposure.null.rows.k
    if not find_root(left, k, exposure.work, exposure.root):
        return False
    for j in range(k):
        if left[0] < whole[0] and whole[j * k + j] * exposure.root[j * k + j] ** 2 > MAX_INFLATION:
            return False
    return True


cdef bint drop_rows(Exposure* exposure, const NullModel* null, Py_ssize_t count) noexcept nogil:
    """Take so many of the missing rows out of a null model. Returns as `factor_left`."""
    cdef const Reference* whole = &null.reference
    cdef Reference* left = &exposure.left
    cdef int j, k = null.rows.k
    cdef Py_ssize_t i
    cdef double link
    cdef const double* row
    exposure.null, left.loglik = null, whole.loglik
    copy(whole.information, k * k, left.information)
    copy(whole.score, k, left.score)
    for i in exposure.carriers.missing[:count]:
        link, row = null.link[i], row_of(null, i)
        left.loglik -= null.rows.y[i] * link - max(link, 0.0) - log1p(exp(-abs(link)))
        add_scaled(-null.residual[i], row, k, left.score)
        for j in range(k):
            exposure.work[j] = -0.5 * null.variance[i] * row[j]
        kernels.add_outer(k, row, exposure.work, left.information)
    return factor_left(exposure)


cdef double missing_shift(Exposure* exposure, double* move) noexcept nogil:
    """About how the null model would move without the missing rows, and the square of that in
    standard errors. The change in the score is left in `exposure.vector`.
    """
    cdef int k = exposure.null.rows.k
    set_sum(exposure.left.score, -1, exposure.null.reference.score, k, exposure.vector)
    kernels.solve(exposure.root, k, exposure.vector, exposure.work, move)
    return dot(exposure.vector, move, k)


cdef bint has_shifted(Exposure* exposure, double* coef) noexcept nogil:
    """Whether the missing rows matter to the null model, with about its `coef` without them."""
    cdef const Reference* whole = &exposure.null.reference
    cdef int k = exposure.null.rows.k
    cdef double total = total_variance(exposure), squared = missing_shift(exposure, coef)
    set_sum(whole.coef, squared < total, coef, k, coef)  # unless it is too far for one step
    # By chance, `squared` is about `share` times a chi-squared on k degrees of freedom.
    cdef double share = abs(1 - total / whole.information[0])
    return (abs(exposure.vector[0]) > max(MEAN_SHIFT * total, CHANCE_Z * sqrt(share * total))
            or squared > max(TYPICAL_SHIFT ** 2 * total, share * (k + CHANCE_SDS * sqrt(2 * k)))
            or squared > CHANCE_SHIFT ** 2 * total)


cdef void regress(Exposure* exposure, double score, double squares) noexcept nogil:
    """From the sums of residual g and variance g^2, with Z' (variance g) in `exposure.vector`."""
    cdef int k = exposure.null.rows.k
    kernels.solve(exposure.root, k, exposure.vector, exposure.work, exposure.adjustment)
    exposure.explained = dot(exposure.vector, exposure.adjustment, k)
    exposure.information = squares - exposure.explained
    exposure.score = score - dot(exposure.adjustment, exposure.left.score, k)


cdef void adjust(Exposure* exposure) noexcept nogil:
    """Regress the exposure on the covariates."""
    cdef const NullModel* null = exposure.null
    cdef const Carriers* carriers = &exposure.carriers
    cdef Py_ssize_t i, m
    cdef double weighted, squares = 0, score = 0
    for m in range(carriers.count):
        i = carriers.rows[m]
        exposure.pulls[m] = weighted = null.variance[i] * carriers.values[m]
        squares += weighted * carriers.values[m]
        score += null.residual[i] * carriers.values[m]
    kernels.sum_rows(carriers.count, carriers.rows, exposure.pulls, null.by_row, null.rows.k,
                     exposure.vector)
    regress(exposure, score, squares)


cdef void score_test(const Exposure* exposure, double scale, Answer* out) noexcept nogil:
    out.beta = scale * exposure.score / exposure.information
    out.se = scale / sqrt(exposure.information)
    out.statistic = exposure.score ** 2 / exposure.information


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
