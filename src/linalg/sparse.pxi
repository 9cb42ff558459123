# The products of tiles.pxi for sparse rows. With m entries a row, each costs m or m^2 a row.

cdef void sparse_times(const Tile* tile, const double* coef, const double* offset,
                       double* out) noexcept nogil:
    cdef Sparse x = tile.sparse
    cdef int64_t i, a
    cdef double total
    clear(out, tile.rows)
    for i in range(tile.count):
        total = offset[i] if offset else 0
        for a in range(x.starts[i], x.starts[i + 1]):
            total += x.values[a] * coef[x.columns[a]]
        out[i] = total


cdef void sparse_score(const Tile* tile, const double* values, double* sums) noexcept nogil:
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, lanes = kernels.lanes
    for i in range(tile.count):
        for a in range(x.starts[i], x.starts[i + 1]):
            sums[x.columns[a] * lanes + (i & (lanes - 1))] += x.values[a] * values[i]


cdef void sparse_cross(const Tile* tile, const double* weights, double* sums) noexcept nogil:
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, b
    cdef double weighted
    cdef double* row
    for i in range(tile.count):
        for a in range(x.starts[i], x.starts[i + 1]):
            weighted, row = weights[i] * x.values[a], sums + <size_t>x.columns[a] * tile.k
            for b in range(x.starts[i], a + 1):
                row[x.columns[b]] += weighted * x.values[b]


cdef void sparse_norms(const Tile* tile, const double* inverse, double* out) noexcept nogil:
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, b
    cdef double total, part
    cdef const double* row
    clear(out, tile.rows)
    for i in range(tile.count):
        total = 0
        for a in range(x.starts[i], x.starts[i + 1]):
            row = inverse + <size_t>x.columns[a] * tile.k
            part = 0.5 * row[x.columns[a]] * x.values[a]
            for b in range(x.starts[i], a):
                part += row[x.columns[b]] * x.values[b]
            total += part * x.values[a]
        out[i] = max(2 * total, 0.0)


cdef void sparse_band(const Tile* tile, const double* upper, const double* weights, int band,
                      double* z, double* products, double* sums) noexcept nogil:
    """It adds the transpose of the dense product, so that each entry adds to one row."""
    cdef Sparse x = tile.sparse
    cdef int64_t i, a, column, k = tile.k
    cdef int rounded = (tile.k + STRIP - 1) // STRIP * STRIP
    for i in range(tile.count):
        clear(z, k + rounded)
        for a in range(x.starts[i], x.starts[i + 1]):
            column = x.columns[a]
            tile.kernels.add_scaled(k - column, x.values[a], upper + column * (k + 1), z + column)
        copy(z, band, z + k)
        tile.kernels.multiply(rounded, z, z + band, products)
        for a in range(x.starts[i], x.starts[i + 1]):
            tile.kernels.add_scaled(k, weights[i] * x.values[a], products, sums + x.columns[a] * k)
