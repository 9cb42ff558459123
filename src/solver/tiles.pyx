"""Products with one tile of rows, however it is stored: dense, in single precision, or sparse.

Everything above this module is written once for all three.
"""

from firthc._core.linalg cimport (
    clear, copy, invert_from_root, kernels, wide_cross, wide_transform,
)
from firthc._core.native cimport TILE


cdef Rows dense_rows(double* tiles, Py_ssize_t n, int k, const double* y, const double* weights,
                     const double* offset) noexcept nogil:
    return Rows(tiles, n, k, y, weights, offset, NULL, Sparse(NULL, NULL, NULL))


cdef bint has_rough_copy(Py_ssize_t n, int k) noexcept nogil:
    """Whether to keep a dense design in single precision too, at a cost of at most 64 MiB."""
    return n * k <= 1 << 24 and k <= kernels.widest


cdef void read_row(const Rows* rows, Py_ssize_t i, double* out) noexcept nogil:
    cdef int64_t j
    if not rows.tiles:
        clear(out, rows.k)
        for j in range(rows.sparse.starts[i], rows.sparse.starts[i + 1]):
            out[rows.sparse.columns[j]] = rows.sparse.values[j]
        return
    cdef const double* first = rows.tiles + i // TILE * TILE * rows.k + i % TILE
    for j in range(rows.k):
        out[j] = first[j * TILE]


cdef Py_ssize_t count_entries(const Rows* rows, int j) noexcept nogil:
    """Those of a dense design's column that are not zero."""
    cdef Py_ssize_t tile, i, count = 0
    cdef const double* column
    for tile in range((rows.n + TILE - 1) // TILE):
        column = rows.tiles + (tile * rows.k + j) * TILE
        for i in range(min(<Py_ssize_t>TILE, rows.n - tile * TILE)):
            count += column[i] != 0
    return count


cdef const double* padded(const double* values, const Tile* tile, double* space) noexcept nogil:
    """The tile's share of a per-row array, with zeros for the padding. NULL stays NULL."""
    if values == NULL:
        return NULL
    if tile.count == tile.rows and not tile.rough:
        return values + tile.first
    if tile.count < tile.rows:
        clear(space, tile.rows)
    tile.kernels.narrow(tile.count, values + tile.first, space)
    return space


cdef void tile_times(const Tile* tile, const double* coef, const double* offset,
                     double* out) noexcept nogil:
    """out = offset + X coef. `offset` may be NULL."""
    cdef Sparse x = tile.sparse
    cdef int64_t i, a
    cdef double total
    if tile.x:
        tile.kernels.predict(tile.x, tile.rows, tile.k, coef, offset, out)
        return
    clear(out, tile.rows)
    for i in range(tile.count):
        total = offset[i] if offset else 0
        for a in range(x.starts[i], x.starts[i + 1]):
            total += x.values[a] * coef[x.columns[a]]
        out[i] = total


cdef void add_score(const Tile* tile, const double* values, double* sums) noexcept nogil:
    """Add X' values to k running sums."""
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, lanes = kernels.lanes
    if tile.x:
        tile.kernels.add_score(tile.x, tile.rows, tile.k, values, sums)
        return
    for i in range(tile.count):
        for a in range(x.starts[i], x.starts[i + 1]):
            sums[x.columns[a] * lanes + (i & (lanes - 1))] += x.values[a] * values[i]


cdef inline bint has_lanes(const Tile* tile) noexcept nogil:
    """Whether the row kernels form the tile's matrix products. Otherwise its sums are plain."""
    return tile.x != NULL and tile.k <= kernels.widest


cdef size_t cross_sums_size(int k) noexcept nogil:
    """Room for the running sums of `add_cross`, with k or fewer columns."""
    cdef size_t narrow = min(k, kernels.widest)
    return max(<size_t>k * k, narrow * narrow * kernels.lanes)


cdef void add_cross(const Tile* tile, const double* weights, double* work,
                    double* sums) noexcept nogil:
    """Add the lower triangle of X' diag(weights) X. `work` has room for a tile."""
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, b
    cdef double weighted
    cdef double* row
    if has_lanes(tile):
        tile.kernels.add_cross(tile.x, weights, tile.x, tile.rows, tile.k, work, sums)
    elif tile.x:
        wide_cross(tile.x, weights, tile.x, tile.rows, tile.k, work, sums)
    for i in range(0 if tile.x else tile.count):
        for a in range(x.starts[i], x.starts[i + 1]):
            weighted, row = weights[i] * x.values[a], sums + <size_t>x.columns[a] * tile.k
            for b in range(x.starts[i], a + 1):
                row[x.columns[b]] += weighted * x.values[b]


cdef void add_rough_cross(const Tile* tile, const double* weights, double* space, double* work,
                          double* sums) noexcept nogil:
    """As `add_cross` for an exact tile, but in single precision. `space` has room for a column."""
    cdef const double* x = <const double*>tile.rough_x
    kernels.rough.narrow(tile.rows, weights, space)
    kernels.rough.add_cross(x, space, x, tile.rows, tile.k, work, sums)


cdef void transpose(const double* matrix, int k, double* out) noexcept nogil:
    cdef int j, m
    for j in range(k):
        for m in range(k):
            out[j * k + m] = matrix[m * k + j]


cdef void fold_cross(const Tile* tile, double* sums, bint symmetric, double* out) noexcept nogil:
    """Move the running sums of `add_cross` or `add_band` into a full matrix, and reset them."""
    cdef int j, m, k = tile.k
    if has_lanes(tile):
        for j in range(k):
            tile.kernels.fold(sums + j * k * kernels.lanes, j + 1 if symmetric else k, out + j * k)
    else:
        if tile.x or symmetric:
            copy(sums, k * k, out)
        else:
            transpose(sums, k, out)
        clear(sums, k * k)
    for j in range(k if symmetric else 0):
        for m in range(j):
            out[m * k + j] = out[j * k + m]


cdef void transform(const Tile* tile, const double* lower, double* out) noexcept nogil:
    """Row i of `out` is lower x_i, for a dense tile. `out` may be the tile."""
    if has_lanes(tile):
        tile.kernels.transform(tile.x, tile.rows, tile.k, lower, out)
    else:
        wide_transform(tile.x, tile.rows, tile.k, lower, out)


cdef const double* norm_operand(const Rows* rows, const double* lower, bint rough,
                                double* space) noexcept nogil:
    """What `squared_norms` needs of a lower triangle. `space` has room for a matrix."""
    if rough:
        kernels.rough.narrow(rows.k * rows.k, lower, space)
    elif not rows.tiles:
        invert_from_root(lower, rows.k, space)
    else:
        return lower
    return space


cdef void squared_norms(const Tile* tile, const double* operand, double* work,
                        double* out) noexcept nogil:
    """out_i = |lower x_i|^2. `work` has room for a tile."""
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, b
    cdef double total, part
    cdef const double* row
    if has_lanes(tile):
        tile.kernels.squared_norms(tile.x, tile.rows, tile.k, operand, out)
        return
    clear(out, tile.rows)
    if tile.x:
        wide_transform(tile.x, tile.rows, tile.k, operand, work)
        for a in range(tile.k):
            for i in range(tile.rows):
                out[i] += work[a * TILE + i] * work[a * TILE + i]
    for i in range(0 if tile.x else tile.count):
        total = 0
        for a in range(x.starts[i], x.starts[i + 1]):
            row = operand + <size_t>x.columns[a] * tile.k
            part = 0.5 * row[x.columns[a]] * x.values[a]
            for b in range(x.starts[i], a):
                part += row[x.columns[b]] * x.values[b]
            total += part * x.values[a]
        out[i] = max(2 * total, 0.0)


cdef void add_band(const Tile* tile, const double* operand, const double* weights, int band,
                   double* work, double* products, double* sums) noexcept nogil:
    """With z = lower x: add the matrix whose row a is X' (weights z_a z_b), for b = a + band mod k.

    The operand is `lower`, transposed for sparse rows. `work` and `products` have room for a tile.
    """
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, k = tile.k, column
    if tile.x:
        transform(tile, operand, work)
        column = TILE // 2 if tile.rough else TILE  # the doubles that one takes up
        for a in range(k):
            tile.kernels.multiply(tile.rows, work + a * column, work + (a + band) % k * column,
                                  products + a * column)
        if has_lanes(tile):
            tile.kernels.add_cross(products, weights, tile.x, tile.rows, tile.k, work, sums)
        else:
            wide_cross(products, weights, tile.x, tile.rows, tile.k, work, sums)
    cdef int rounded = (tile.k + 31) // 32 * 32
    for i in range(0 if tile.x else tile.count):
        clear(work, k + rounded)
        for a in range(x.starts[i], x.starts[i + 1]):
            column = x.columns[a]
            tile.kernels.add_scaled(k - column, x.values[a], operand + column * (k + 1),
                                    work + column)
        copy(work, band, work + k)
        tile.kernels.multiply(rounded, work, work + band, products)
        for a in range(x.starts[i], x.starts[i + 1]):
            tile.kernels.add_scaled(k, weights[i] * x.values[a], products, sums + x.columns[a] * k)
