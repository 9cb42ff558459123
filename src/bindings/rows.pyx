"""Observations in tiles, for the Python layer."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from firthc._core cimport design as core
from firthc._core.arrays cimport data_of, doubles, new_matrix, new_vector
from firthc._core.native cimport SLACK, TILE, Status
from firthc._core.objective cimport hat_diagonal, linear_predictor
from firthc._core.sweep cimport Sweeper, lay_out_sweeper
from firthc._core.tiles cimport Sparse, dense_rows, has_rough_copy, read_row
from firthc._core.workspace cimport Workspace

import numpy as np

cnp.import_array()


cdef Py_ssize_t tiles_size(Py_ssize_t n, int k) noexcept:
    return (n + TILE - 1) // TILE * TILE * k


cdef cnp.ndarray new_tiles(Py_ssize_t size):
    """Room for so many doubles, starting on a cache line."""
    cdef cnp.ndarray memory = new_vector(size + SLACK, NULL)
    cdef Py_ssize_t skip = SLACK - <size_t>data_of(memory) // sizeof(double) % SLACK
    return memory[skip:skip + size]


cdef Workspace open_sweeper(Sweeper* sweeper, core.Design* design, Py_ssize_t n, int k,
                            int threads):
    cdef Workspace workspace = Workspace.__new__(Workspace)
    for placed in range(2):
        if placed:
            workspace.open(k)
        lay_out_sweeper(sweeper, &workspace.arena, n, k, threads)
        if design:
            core.lay_out_design(design, &workspace.arena, k)
    workspace.attach(sweeper, True)
    return workspace


cdef class Rows:
    """Working columns with their outcome, weights and offset. Nothing may change the arrays."""

    def __init__(self, columns, int k, y, weights, offset, rough_tiles=None):
        """`columns` is an array of tiles, or a tuple of the arrays of a `Sparse`."""
        cdef Py_ssize_t n = len(y)
        self.columns, self.y, self.weights, self.offset = columns, y, weights, offset
        self.rough_tiles = rough_tiles
        self.data = dense_rows(NULL, n, k, doubles(y, n), doubles(weights, n), doubles(offset, n))
        if type(columns) is tuple:
            starts, places, values = columns
            self.data.sparse = Sparse(<int64_t*>data_of(starts), <int32_t*>data_of(places),
                                      doubles(values, starts[n]))
        else:
            self.data.tiles = doubles(columns, tiles_size(n, k))
            self.data.rough_tiles = <float*>doubles(rough_tiles, tiles_size(n, k) // 2)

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
        rough = None
        if has_rough_copy(n, k):
            rough = new_tiles(len(tiles) // 2)
            with np.errstate(over="ignore", under="ignore"):
                rough.view(np.float32)[:] = tiles
        return Rows(tiles, k, y, weights, offset, rough)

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
        return Rows(self.columns, self.data.k, y, weights, offset, self.rough_tiles)

    def first_guess(self, gram):
        """A start, for columns from `prepare` that include an intercept. `gram` is Z'WZ."""
        cdef int k = self.data.k
        cdef const double* matrix = doubles(gram, k * k)
        cdef core.Design design
        cdef Sweeper sweeper
        cdef Workspace workspace = open_sweeper(&sweeper, &design, self.data.n, k, 1)
        design.rows = self.data
        with nogil:
            core.guess_again(&design, matrix, &sweeper)
        workspace.close()
        return new_vector(k, design.start)

    def link(self, coef, int threads=1):
        """The linear predictor, with the offset."""
        cdef const double* values = doubles(coef, self.data.k)
        cdef cnp.ndarray out = new_vector(self.data.n, NULL)
        cdef double* link = data_of(out)
        cdef Sweeper sweeper
        cdef Workspace workspace = open_sweeper(&sweeper, NULL, self.data.n, self.data.k,
                                                threads if self.data.tiles else 1)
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
        cdef Workspace workspace = open_sweeper(&sweeper, NULL, self.data.n, self.data.k,
                                                threads if self.data.tiles else 1)
        with nogil:
            hat_diagonal(&self.data, values, lower, &sweeper, hat)
        workspace.close()
        return out


def prepare(cnp.ndarray matrix, bint intercept, y, weights, offset, int threads):
    """Precondition an aligned float64 matrix with any strides.

    Returns its `Rows`, the columns kept, the basis, a first guess and log det X'WX - log det Z'WZ;
    or None if a value is not finite.
    """
    if not (cnp.PyArray_TYPE(matrix) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(matrix)
            and matrix.ndim == 2 and matrix.shape[0] == len(y) > 0):
        raise TypeError("expected an aligned float64 matrix with a row for each outcome")
    cdef core.Source source = core.Source(
        data_of(matrix), matrix.strides[0] // <Py_ssize_t>sizeof(double),
        matrix.strides[1] // <Py_ssize_t>sizeof(double), matrix.shape[1], intercept)
    cdef Py_ssize_t n = matrix.shape[0]
    cdef int k = source.columns + intercept
    cdef Py_ssize_t size = tiles_size(n, k)
    # One block for both copies is one that the allocator keeps for the next fit.
    tiles = new_tiles(size + size // 2 * has_rough_copy(n, k))
    rough = tiles[size:] if has_rough_copy(n, k) else None
    cdef Rows rows = Rows(tiles[:size], k, y, weights, offset, rough)
    cdef core.Design design
    cdef Sweeper sweeper
    cdef Status status
    cdef Workspace workspace = open_sweeper(&sweeper, &design, n, k, threads)
    design.rows = rows.data
    with nogil:
        status = core.prepare(&design, &source, &sweeper)
    workspace.close()
    if status:
        return None
    if design.rows.k < k:
        k = design.rows.k
        size = tiles_size(n, k)
        rough = None if rough is None else rough[:size // 2]
        rows = Rows(rows.columns[:size], k, y, weights, offset, rough)
    return (rows, [design.kept[j] for j in range(k)], new_matrix(k, k, design.basis),
            new_vector(k, design.start), core.log_det_change(&design))


def report(basis, coef, root):
    """Estimates and standard errors in the caller's units. The covariance is root' root."""
    cdef int k = len(basis), size = len(root)
    cdef cnp.ndarray params = new_vector(k, NULL), errors = new_vector(k, NULL)
    core.report(doubles(basis, k * k), k, doubles(coef, k), doubles(root, size * size), size,
                data_of(params), data_of(errors))
    return params, errors
