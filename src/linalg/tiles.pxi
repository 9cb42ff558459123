# Products with one tile of rows, however it is stored. The layers above are written once for all.
#
# Dense tiles go to the row kernels, in either precision, or if they are too wide for those, to
# BLAS. To BLAS, a tile is a column-major matrix with leading dimension TILE.

cdef Rows dense_rows(double* tiles, Py_ssize_t n, int k, const double* y, const double* weights,
                     const double* offset) noexcept nogil:
    return Rows(tiles, n, k, y, weights, offset, NULL, Sparse(NULL, NULL, NULL))


cdef bint has_single_copy(Py_ssize_t n, int k) noexcept nogil:
    """Whether to keep a dense design in single precision too."""
    return n * k <= MAX_SINGLE_ENTRIES and k <= kernels.widest


cdef inline bint uses_kernels(const Tile* tile) noexcept nogil:
    """For the tile's matrix products. If not, their running sums are plain numbers."""
    return tile.x != NULL and tile.k <= kernels.widest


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


cdef Py_ssize_t count_entries(const Rows* rows, int j, Py_ssize_t enough) noexcept nogil:
    """Those of a dense column that are not zero. It may stop once there are more than `enough`."""
    cdef Py_ssize_t i, first = 0, count = 0
    cdef const double* column
    while first < rows.n and count <= enough:
        column = rows.tiles + first * rows.k + j * TILE
        for i in range(min(<Py_ssize_t>TILE, rows.n - first)):
            count += column[i] != 0
        first += TILE
    return count


cdef const double* padded(const double* values, const Tile* tile, double* space) noexcept nogil:
    """The tile's share of a per-row array, in its precision and padded by zeros. NULL stays so."""
    cdef int i
    if values == NULL:
        return NULL
    if tile.first >= UNCACHED_ROWS:
        for i in range(TILE, 2 * TILE, 8):
            prefetch(values + tile.first + i)
    if tile.count == tile.rows and not tile.single:
        return values + tile.first
    if tile.count < tile.rows:
        clear(space, tile.rows)
    tile.kernels.narrow(tile.count, values + tile.first, space)
    return space


cdef void tile_times(const Tile* tile, const double* coef, const double* offset,
                     double* out) noexcept nogil:
    """out = offset + X coef. `offset` may be NULL."""
    if tile.x:
        tile.kernels.predict(tile.x, tile.rows, tile.k, coef, offset, out)
    else:
        sparse_times(tile, coef, offset, out)


cdef void add_score(const Tile* tile, const double* values, double* sums) noexcept nogil:
    """Add X' values to k running sums."""
    if tile.x:
        tile.kernels.add_score(tile.x, tile.rows, tile.k, values, sums)
    else:
        sparse_score(tile, values, sums)


cdef void add_dense_cross(const Tile* tile, const double* left, const double* weights, double* work,
                          double* sums) noexcept nogil:
    """Add left' diag(weights) X, where `left` is a tile."""
    if uses_kernels(tile):
        tile.kernels.add_cross(left, weights, tile.x, tile.rows, tile.k, work, sums)
        return
    cdef int i, j
    cdef blas_int n = tile.k, count = tile.rows, stride = TILE
    cdef double one = 1
    cdef double[TILE] roots
    cdef bint is_square = left == tile.x
    for i in range(tile.rows):
        is_square &= weights[i] >= 0
        roots[i] = sqrt(abs(weights[i]))
    if is_square:
        weights = roots
    for j in range(tile.k):
        tile.kernels.multiply(tile.rows, left + j * TILE, weights, work + j * TILE)
    enter_blas()
    if is_square:
        dsyrk("U", "T", &n, &count, &one, work, &stride, &one, sums, &n)
    else:
        dgemm("T", "N", &n, &n, &count, &one, tile.x, &stride, work, &stride, &one, sums, &n)
    leave_blas()


cdef void add_cross(const Tile* tile, const double* weights, double* work,
                    double* sums) noexcept nogil:
    """Add the lower triangle of X' diag(weights) X. `work` has room for a tile."""
    if tile.x:
        add_dense_cross(tile, tile.x, weights, work, sums)
    else:
        sparse_cross(tile, weights, sums)


cdef size_t cross_sums_size(int k) noexcept nogil:
    """Room for the running sums of a matrix product, with k or fewer columns."""
    cdef size_t narrow = min(k, kernels.widest)
    return max(<size_t>k * k, narrow * narrow * kernels.lanes)


cdef void fold_cross(const Tile* tile, double* sums, bint symmetric, double* out) noexcept nogil:
    """Move the running sums of `add_cross` or `add_band` into a full matrix, and reset them."""
    cdef int j, m, k = tile.k
    if uses_kernels(tile):
        for j in range(k):
            tile.kernels.fold(sums + j * k * kernels.lanes, j + 1 if symmetric else k, out + j * k)
    else:
        if tile.x or symmetric:
            copy(sums, k * k, out)
        else:
            transpose(sums, k, out)
        clear(sums, k * k)
    if symmetric:
        for j in range(k):
            for m in range(j):
                out[m * k + j] = out[j * k + m]


cdef void transform(const Tile* tile, const double* lower, double* out) noexcept nogil:
    """Row i of `out` is lower x_i, for a dense tile. `out` may be the tile."""
    if uses_kernels(tile):
        tile.kernels.transform(tile.x, tile.rows, tile.k, lower, out)
        return
    cdef blas_int n = tile.k, count = tile.rows, stride = TILE
    cdef double one = 1
    if out != tile.x:
        copy(tile.x, tile.k * TILE, out)
    enter_blas()
    dtrmm("R", "U", "N", "N", &count, &n, &one, <double*>lower, &n, out, &stride)
    leave_blas()


cdef const double* norm_operand(const Rows* rows, const double* root, bint single,
                                double* space) noexcept nogil:
    """What `squared_norms` needs of a root. `space` has room for a matrix."""
    if single:
        kernels.singles.narrow(rows.k * rows.k, root, space)
    elif not rows.tiles:
        invert_from_root(root, rows.k, space)
    else:
        return root
    return space


cdef void squared_norms(const Tile* tile, const double* operand, double* work,
                        double* out) noexcept nogil:
    """out_i = |root x_i|^2. `work` has room for a tile."""
    cdef int i, j
    if uses_kernels(tile):
        tile.kernels.squared_norms(tile.x, tile.rows, tile.k, operand, out)
    elif tile.x:
        transform(tile, operand, work)
        clear(out, tile.rows)
        for j in range(tile.k):
            for i in range(tile.rows):
                out[i] += work[j * TILE + i] * work[j * TILE + i]
    else:
        sparse_norms(tile, operand, out)


cdef const double* band_operand(const Rows* rows, const double* root, bint single,
                                double* space) noexcept nogil:
    """What `add_band` needs of a root. `space` has room for a matrix."""
    if rows.tiles:
        return norm_operand(rows, root, single, space)
    transpose(root, rows.k, space)
    return space


cdef void add_band(const Tile* tile, const double* operand, const double* weights, int band,
                   double* work, double* products, double* sums) noexcept nogil:
    """With z = root x: add the matrix whose row a is X' (weights z_a z_b), for b = a + band mod k.

    `work` and `products` have room for a tile.
    """
    if not tile.x:
        sparse_band(tile, operand, weights, band, work, products, sums)
        return
    cdef int a, column = TILE // 2 if tile.single else TILE  # the doubles that one takes up
    transform(tile, operand, work)
    for a in range(tile.k):
        tile.kernels.multiply(tile.rows, work + a * column, work + (a + band) % tile.k * column,
                              products + a * column)
    add_dense_cross(tile, products, weights, work, sums)
