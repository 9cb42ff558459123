# Copy the caller's matrix into tiles, centred and scaled, and form the sums that describe it.
#
# Scales are powers of two, so scaling rounds nothing. A tile is scaled while it is in the cache, as
# the rows so far require, and again only if a later row needs a smaller scale.

cdef struct Loading:
    const Design* design
    const Source* source


cdef inline const double* source_column(const Source* source, int column) noexcept nogil:
    return source.values + (column - source.intercept) * source.column_stride


cdef void choose_centres(Design* design, const Source* source) noexcept nogil:
    """Centre on the median of a few rows. Unlike a mean, it needs no sweep, ignores outliers, and
    leaves a rare dummy zero almost everywhere.
    """
    cdef const Rows* rows = &design.rows
    cdef Py_ssize_t[CENTRE_SAMPLE] sample
    cdef double[CENTRE_SAMPLE] ordered
    cdef Py_ssize_t row = 0
    cdef int j, m, place, count = 0
    cdef double value
    for m in range(CENTRE_SAMPLE):
        row = max(row, rows.n * (2 * m + 1) // (2 * CENTRE_SAMPLE) if m else 0)
        while rows.weights and row < rows.n and rows.weights[row] == 0:
            row += 1
        if row < rows.n:
            sample[count] = row
            count += 1
    clear(design.centres, rows.k)
    if not (source.intercept and count):
        return
    for j in range(1, rows.k):
        for m in range(count):
            value = source_column(source, design.kept[j])[sample[m] * source.row_stride]
            place = m
            while place and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
        design.centres[j] = ordered[count // 2]


cdef void scale_column(const Rows* rows, const Tile* tile, int j, double scale) noexcept nogil:
    """And bring its copy in single precision up to date."""
    cdef Py_ssize_t place = tile.first * tile.k + j * TILE
    if scale != 1 and scale != INFINITY:
        kernels.doubles.affine(tile.rows, scale, rows.tiles + place, 0, rows.tiles + place)
    if rows.single_tiles:
        kernels.singles.narrow(TILE, rows.tiles + place, <double*>(rows.single_tiles + place))


cdef void scale_tile(const Design* design, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Zeros allow an infinite scale. The first sum turns to NaN if a value is not finite."""
    cdef int j
    cdef double extent
    for j in range(tile.k):
        extent = tile.kernels.extent(tile.rows, tile.x + j * TILE)
        scratch.running.sums[0] += extent * 0
        if extent * scratch.scales[j] > 1:
            scratch.scales[j] = unit_scale(extent)
        scale_column(&design.rows, tile, j, scratch.scales[j])
    copy(scratch.scales, tile.k, design.tile_scales + tile.first // TILE * tile.k)


cdef void load_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Design* design = (<const Loading*>arguments).design
    cdef const Source* source = (<const Loading*>arguments).source
    cdef int i, j
    cdef const double* values
    cdef double* column
    for j in range(tile.k):
        column = tile.x + j * TILE
        if source.intercept and j == 0:
            for i in range(tile.count):
                column[i] = 1
        else:
            values = source_column(source, design.kept[j]) + tile.first * source.row_stride
            kernels.gather(tile.count, values, source.row_stride, design.centres[j], column)
        if tile.count < TILE:
            clear(column + tile.count, TILE - tile.count)
    scale_tile(design, tile, scratch)


cdef void transform_step(const void* design, const Tile* tile, Scratch* scratch) noexcept nogil:
    transform(tile, (<const Design*>design).root, tile.x)
    scale_tile(<const Design*>design, tile, scratch)


cdef const double* add_outcome(const Rows* rows, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Z'Wy and the weighted sum of the offset. Returns the weights."""
    cdef const double* weights = padded(rows.weights, tile, scratch.padded_weights)
    cdef int i
    if not weights:
        for i in range(tile.rows):
            scratch.column[i] = 1
        tile.kernels.narrow(tile.rows, scratch.column, scratch.padded_weights)
        weights = scratch.padded_weights
    tile.kernels.multiply(tile.rows, weights, padded(rows.y, tile, scratch.padded_y),
                          scratch.column)
    add_score(tile, scratch.column, scratch.running.vectors)
    if rows.offset:
        tile.kernels.multiply(tile.rows, weights, padded(rows.offset, tile, scratch.padded_offset),
                              scratch.column)
        scratch.running.sums[0] += tile.kernels.total(tile.rows, scratch.column)
    return weights


cdef void outcome_step(const void* rows, const Tile* tile, Scratch* scratch) noexcept nogil:
    add_outcome(<const Rows*>rows, tile, scratch)


cdef void gram_step(const void* rows, const Tile* tile, Scratch* scratch) noexcept nogil:
    add_cross(tile, add_outcome(<const Rows*>rows, tile, scratch), scratch.work,
              scratch.running.matrix)


cdef void rescale_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Design* design = <const Design*>arguments
    cdef const double* used = design.tile_scales + tile.first // TILE * tile.k
    cdef int j
    for j in range(tile.k):
        if design.scales[j] < used[j] < INFINITY:
            scale_column(&design.rows, tile, j, design.scales[j] / used[j])
    gram_step(&design.rows, tile, scratch)


cdef double unit_scale(double extent) noexcept nogil:
    """The power of two that brings `extent` into (1/2, 1]."""
    cdef int exponent
    cdef double fraction = frexp(extent, &exponent)
    return ldexp(1, min((fraction == 0.5) - exponent, MAX_EXPONENT))


cdef Totals* fill_and_scale(Design* design, TileStep fill, const void* arguments, Sweeper* sweeper,
                            bint single) noexcept nogil:
    """Write the tiles by the step `fill`, and scale them and the basis.

    Returns Z'WZ and the sums of `add_outcome`, in that precision; or NULL if a value is not finite.
    """
    cdef int j, m, thread, k = design.rows.k
    cdef double scale
    for thread in range(sweeper.threads):
        for j in range(k):
            sweeper.scratch[thread].scales[j] = INFINITY
    if not isfinite(sweep(sweeper, &design.rows, fill, arguments, NO_MATRIX).sums[0]):
        return NULL
    for j in range(k):
        scale = INFINITY
        for thread in range(sweeper.threads):
            scale = min(scale, sweeper.scratch[thread].scales[j])
        design.scales[j] = 1 if scale == INFINITY else scale
        for m in range(j + 1):
            design.basis[m * k + j] *= design.scales[j]
    return sweep(sweeper, &design.rows, rescale_step, design, SYMMETRIC_MATRIX, single)


cdef Totals* load(Design* design, const Source* source, Sweeper* sweeper,
                  bint single) noexcept nogil:
    """Fill the tiles with the kept columns, and return as `fill_and_scale` does."""
    cdef Loading loading = Loading(design, source)
    cdef int j, k = design.rows.k
    choose_centres(design, source)
    clear(design.basis, k * k)
    for j in range(k):
        design.basis[j] = -design.centres[j]
        design.basis[j * k + j] = 1
    return fill_and_scale(design, load_step, &loading, sweeper, single)


cdef Totals* orthogonalise(Design* design, bint intercept, Sweeper* sweeper) noexcept nogil:
    """Replace each row z by `design.root` z, and return as `fill_and_scale` does."""
    cdef int j, m, k = design.rows.k
    if intercept:
        design.root[0] = 1  # it stays a column of ones
    for m in range(k):
        if interrupted(sweeper, 0):
            break
        for j in range(k - 1, m - 1, -1):
            design.basis[m * k + j] = dot(design.basis + m * k + m, design.root + j * k + m,
                                          j - m + 1)
    return fill_and_scale(design, transform_step, design, sweeper, False)
