# Observations in tiles, and the design that is prepared from a matrix.

cdef Py_ssize_t tiles_size(Py_ssize_t n, int k) noexcept:
    return (n + TILE - 1) // TILE * TILE * k


cdef cnp.ndarray new_tiles(Py_ssize_t size):
    """Room for so many doubles, starting on a cache line."""
    cdef cnp.ndarray memory = new_vector(size + SLACK, NULL)
    cdef Py_ssize_t skip = SLACK - <size_t>data_of(memory) // sizeof(double) % SLACK
    return part_of(memory, skip, size)


cdef Workspace open_sweeper(Sweeper* sweeper, Design* design, const RowsData* rows, int threads):
    """And a design on those rows, unless that is NULL."""
    cdef Workspace workspace = new_workspace()
    while workspace.lay_out():
        sweeper[0] = new_sweeper(&workspace.arena, rows.n, rows.k, sweep_threads(rows, threads))
        if design:
            design[0] = new_design(&workspace.arena, rows.n, rows.k)
            design.rows = rows[0]
    workspace.watch_over(sweeper, True)
    workspace.open(rows.k)
    return workspace


cdef class Rows:
    """Working columns with their outcome, weights and offset. Nothing may change the arrays."""

    cdef RowsData data
    cdef readonly object columns, single_tiles, y, weights, offset

    def __init__(self, columns, int k, y, weights, offset, single_tiles=None):
        """`columns` is an array of tiles, or a tuple of the arrays of a `Sparse`."""
        cdef Py_ssize_t n = len(y)
        self.columns, self.y, self.weights, self.offset = columns, y, weights, offset
        self.single_tiles = single_tiles
        self.data = dense_rows(NULL, n, k, doubles(y, n), doubles(weights, n), doubles(offset, n))
        if type(columns) is tuple:
            starts, places, values = columns
            self.data.sparse = Sparse(<int64_t*>data_of(starts), <int32_t*>data_of(places),
                                      doubles(values, starts[n]))
        else:
            self.data.tiles = doubles(columns, tiles_size(n, k))
            self.data.single_tiles = <float*>doubles(single_tiles, tiles_size(n, k) // 2)

    @staticmethod
    def from_matrix(matrix, y, weights=None, offset=None):
        """Take the columns of an array or sparse matrix as they are."""
        cdef Py_ssize_t n = matrix.shape[0], whole = n // TILE
        cdef int k = matrix.shape[1]
        if not isinstance(matrix, np.ndarray):
            matrix = matrix.tocsr(copy=True)
            matrix.check_format()
            matrix.sum_duplicates()
            starts, columns = matrix.indptr.astype(np.int64), np.asarray(matrix.indices, np.int32)
            return Rows((starts, columns, matrix.data), k, y, weights, offset)
        tiles = new_tiles(tiles_size(n, k))
        by_row = tiles.reshape(-1, k, TILE).transpose(0, 2, 1)
        by_row[:whole] = matrix[:whole * TILE].reshape(whole, TILE, k)
        by_row[whole:] = 0
        by_row[whole:, :n % TILE] = matrix[whole * TILE:]
        single = None
        if has_single_copy(n, k):
            single = new_tiles(len(tiles) // 2)
            with np.errstate(over="ignore", under="ignore"):
                single.view(np.float32)[:] = tiles
        return Rows(tiles, k, y, weights, offset, single)

    @property
    def n(self):
        return self.data.n

    @property
    def k(self):
        return self.data.k

    @property
    def is_sparse(self):
        return self.data.tiles == NULL

    def matrix(self):
        """The working columns as a new n x k array."""
        if self.is_sparse:
            return self.compact().toarray()
        by_row = self.columns.reshape(-1, self.data.k, TILE).transpose(0, 2, 1)
        return by_row.copy().reshape(-1, self.data.k)[:self.data.n]

    def compact(self):
        """As `matrix`, but a sparse array if the rows are sparse."""
        if not self.is_sparse:
            return self.matrix()
        from scipy.sparse import csr_array
        return csr_array(self.columns[::-1], (self.data.n, self.data.k), copy=True)

    def row(self, Py_ssize_t i):
        if not 0 <= i < self.data.n:
            raise IndexError(i)
        cdef cnp.ndarray out = new_vector(self.data.k, NULL)
        read_row(&self.data, i, data_of(out))
        return out

    def replace(self, y, weights, offset):
        """The same columns with other per-row arrays."""
        return Rows(self.columns, self.data.k, y, weights, offset, self.single_tiles)

    def first_guess(self, gram):
        """A start, for columns from `prepare` that include an intercept. `gram` is Z'WZ."""
        cdef int k = self.data.k
        cdef const double* matrix = doubles(gram, k * k)
        cdef Design design
        cdef Sweeper sweeper
        cdef Workspace workspace = open_sweeper(&sweeper, &design, &self.data, 1)
        with nogil:
            guess_again(&design, matrix, &sweeper)
        workspace.close()
        return new_vector(k, design.start)

    def link(self, coef, int threads=1):
        """The linear predictor, with the offset."""
        cdef const double* values = doubles(coef, self.data.k)
        cdef cnp.ndarray out = new_vector(self.data.n, NULL)
        cdef double* link = data_of(out)
        cdef Sweeper sweeper
        cdef Workspace workspace = open_sweeper(&sweeper, NULL, &self.data, threads)
        with nogil:
            linear_predictor(&self.data, values, &sweeper, link)
        workspace.close()
        return out

    def hat(self, coef, root, int threads=1):
        """The hat diagonal for the covariance root' root, or |root x|^2 if `coef` is None."""
        cdef const double* values = doubles(coef, self.data.k)
        cdef const double* lower = doubles(root, self.data.k * self.data.k)
        cdef cnp.ndarray out = new_vector(self.data.n, NULL)
        cdef double* hat = data_of(out)
        cdef Sweeper sweeper
        cdef Workspace workspace = open_sweeper(&sweeper, NULL, &self.data, threads)
        with nogil:
            find_q(&self.data, lower, &sweeper, hat)
            if values:
                find_leverages(&self.data, values, hat, &sweeper, False, hat)
        workspace.close()
        return out


cdef Source source_of(cnp.ndarray matrix, Py_ssize_t n, bint intercept) except *:
    if not (cnp.PyArray_TYPE(matrix) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(matrix)
            and matrix.ndim == 2 and matrix.shape[0] == n > 0):
        raise TypeError("expected an aligned float64 matrix with a row for each outcome")
    return Source(data_of(matrix), matrix.strides[0] // <Py_ssize_t>sizeof(double),
                  matrix.strides[1] // <Py_ssize_t>sizeof(double), matrix.shape[1], intercept)


def prepare(cnp.ndarray matrix, bint intercept, y, weights, offset, int threads):
    """Precondition an aligned float64 matrix with any strides.

    Returns its `Rows`, the columns kept, the basis, a first guess and log det X'WX - log det Z'WZ;
    or None if a value is not finite.
    """
    cdef Source source = source_of(matrix, len(y), intercept)
    cdef Py_ssize_t n = matrix.shape[0]
    cdef int k = source.columns + intercept
    cdef Py_ssize_t size = tiles_size(n, k)
    # One block for both copies is one that the allocator keeps for the next fit.
    tiles = new_tiles(size + size // 2 * has_single_copy(n, k))
    single = part_of(tiles, size, size // 2) if has_single_copy(n, k) else None
    cdef Rows rows = Rows(part_of(tiles, 0, size), k, y, weights, offset, single)
    cdef Design design
    cdef Sweeper sweeper
    cdef Status status
    cdef Workspace workspace = open_sweeper(&sweeper, &design, &rows.data, threads)
    with nogil:
        status = prepare_design(&design, &source, &sweeper)
    workspace.close()
    if status:
        return None
    if design.rows.k < k:
        k = design.rows.k
        size = tiles_size(n, k)
        single = None if single is None else single[:size // 2]
        rows = Rows(rows.columns[:size], k, y, weights, offset, single)
    return (rows, [design.kept[j] for j in range(k)], new_matrix(k, k, design.basis),
            new_vector(k, design.start), log_det_change(&design))


def estimates_and_errors(basis, coef, root):
    """In the caller's units, as read-only arrays. The covariance is root' root."""
    cdef int k = len(basis), size = len(root)
    cdef cnp.ndarray params = new_vector(k, NULL), errors = new_vector(k, NULL)
    to_caller_units(doubles(basis, k * k), k, doubles(coef, k), doubles(root, size * size), size,
                    data_of(params), data_of(errors))
    return frozen(params), frozen(errors)
