# Quantities that each row has: its link, q and leverage.

cdef struct PerRow:
    const Rows* rows
    const double* operand   # coefficients or a root, in the tile's precision
    const double* given     # a second operand
    double* out


cdef inline const double* in_precision(const double* values, int count, bint single,
                                       double* space) noexcept nogil:
    if not single:
        return values
    kernels.singles.narrow(count, values, space)
    return space


cdef inline void link_tile(const Rows* rows, const double* coef, const Tile* tile,
                           Scratch* scratch) noexcept nogil:
    tile_times(tile, coef, padded(rows.offset, tile, scratch.padded_offset), scratch.link)


cdef double logistic_tile(const Rows* rows, const double* coef, const Tile* tile,
                          Scratch* scratch) noexcept nogil:
    """Fill in the link, residual, variance and asymmetry, and return the log-likelihood."""
    link_tile(rows, coef, tile, scratch)
    return tile.kernels.logistic(
        tile.rows, tile.count, scratch.link, padded(rows.y, tile, scratch.padded_y),
        padded(rows.weights, tile, scratch.padded_weights),
        scratch.residual, scratch.variance, scratch.asymmetry)


cdef void link_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const PerRow* job = <const PerRow*>arguments
    link_tile(job.rows, job.operand, tile, scratch)
    copy(scratch.link, tile.count, job.out + tile.first)


cdef void linear_predictor(const Rows* rows, const double* coef, Sweeper* sweeper,
                           double* out) noexcept nogil:
    cdef PerRow job = PerRow(rows, coef, NULL, out)
    sweep(sweeper, rows, link_step, &job, NO_MATRIX)


cdef void q_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const PerRow* job = <const PerRow*>arguments
    if tile.single:
        squared_norms(tile, job.operand, scratch.work, <double*>(<float*>job.out + tile.first))
    else:
        squared_norms(tile, job.operand, scratch.work, scratch.column)
        copy(scratch.column, tile.count, job.out + tile.first)


cdef void find_q(const Rows* rows, const double* root, Sweeper* sweeper,
                 double* out) noexcept nogil:
    cdef PerRow job = PerRow(rows, norm_operand(rows, root, False, sweeper.operand), NULL, out)
    sweep(sweeper, rows, q_step, &job, NO_MATRIX)


cdef void find_single_q(const Rows* rows, const double* root, Sweeper* sweeper,
                        float* out) noexcept nogil:
    """`out` has room for the padding too."""
    cdef PerRow job = PerRow(rows, norm_operand(rows, root, True, sweeper.operand), NULL,
                             <double*>out)
    sweep(sweeper, rows, q_step, &job, NO_MATRIX, True)


cdef void leverage_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const PerRow* job = <const PerRow*>arguments
    cdef double* hat = scratch.column
    logistic_tile(job.rows, job.operand, tile, scratch)
    tile.kernels.multiply(tile.rows, padded(job.given, tile, hat), scratch.variance, hat)
    tile.kernels.widen(tile.count, hat, job.out + tile.first)


cdef void find_leverages(const Rows* rows, const double* coef, const double* q, Sweeper* sweeper,
                         bint single, double* out) noexcept nogil:
    """`out` may overwrite `q`."""
    cdef PerRow job = PerRow(rows, in_precision(coef, rows.k, single, sweeper.operand), q, out)
    sweep(sweeper, rows, leverage_step, &job, NO_MATRIX, single)


cdef void change_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const PerRow* job = <const PerRow*>arguments
    cdef double* change = scratch.column
    cdef int i, width = sizeof(float) if tile.single else sizeof(double)
    link_tile(job.rows, job.operand, tile, scratch)
    tile_times(tile, job.given, NULL, change)
    if job.rows.weights:
        for i in range(tile.count):
            if not job.rows.weights[tile.first + i]:
                memset(<char*>change + i * width, 0, width)
    scratch.running.maxima[0] = max(scratch.running.maxima[0], tile.kernels.relative_change(
        tile.rows, scratch.link, change, job.out[0]))


cdef double largest_relative_change(const Rows* rows, const double* coef, const double* step,
                                    double unit, Sweeper* sweeper, bint single) noexcept nogil:
    """Of the rows that have weight, the largest |change in the link| / (unit + |link|)."""
    cdef PerRow job = PerRow(rows, in_precision(coef, rows.k, single, sweeper.operand),
                             in_precision(step, rows.k, single, sweeper.operand + rows.k), &unit)
    return sweep(sweeper, rows, change_step, &job, NO_MATRIX, single).maxima[0]
