# One outcome against each of many exposures, on shared covariates.

# These name the members of scan.pxd's Mode, Verdict and Record.
MODES = ("count", "score", "approximate", "firth", "flac")
VERDICTS = ("ok", "no_rows", "one_class", "constant_exposure", "aliased", "not_converged",
            "too_rare", "unreadable_outcome", "needs_own_design")
FIELDS = ("n", "n_events", "n_carriers", "n_carrier_events", "mean", "beta", "se", "statistic",
          "lower", "upper", "is_score", "verdict", "iterations", "passes", "starts", "route")


def flat_rows(Rows rows not None):
    """Their entries row by row, with the zeros that the kernels may read beyond them."""
    return np.append(rows.matrix(), np.zeros(SLACK))


cdef class NullModel:
    """One outcome's fit on the covariates, `top`, with weight `tau` on Firth's penalty."""

    cdef NullModelData data
    cdef Workspace memory
    cdef object held

    def __init__(self, Rows rows not None, by_row, Point top not None, double tau, curvature,
                 bint is_exact=False, remainder=None):
        """`by_row` is from `flat_rows`, and `curvature` and `remainder` as in scan.pxd."""
        cdef Py_ssize_t n = rows.data.n
        cdef int k = rows.data.k
        cdef const double* flat = doubles(by_row, n * k + SLACK)
        cdef const double* coef = doubles(top.evaluated_coef, k)
        cdef const double* root = doubles(top.root, k * k)
        cdef Maxima maxima = top.maxima(n, k)
        cdef Sweeper sweeper
        cdef double* work = NULL
        cdef double* own_curvature = NULL
        self.memory, self.held = new_workspace(), (rows, by_row, remainder)
        while self.memory.lay_out():
            self.data = new_null_model(&self.memory.arena, n, k)
            sweeper = new_sweeper(&self.memory.arena, n, k, 1)
            work = take(&self.memory.arena, n * is_exact + k)
            own_curvature = take(&self.memory.arena, k * k)
        copy(doubles(curvature, k * k), k * k, own_curvature)
        self.data.curvature, self.data.remainder = own_curvature, doubles(remainder, k * k)
        self.memory.open(k)
        with nogil:
            fill_null_model(&self.data, rows.data, flat, tau, coef, maxima.highest.information,
                            &sweeper)
            if is_exact:
                prepare_exact_fits(&self.data, &maxima, root, &sweeper, work)
        self.memory.close()


cdef struct Block:
    Plan plan
    Column first
    Py_ssize_t column_stride    # in bytes
    const double* commonest
    void** workers
    Record* records


cdef void scan_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef const Block* block = <const Block*>context
    cdef Column column = block.first
    column.data = <const char*>column.data + index * block.column_stride
    column.commonest = block.commonest[index]
    associate(&block.plan, block.workers[thread], &column, block.records + index)


cdef Column first_column(cnp.ndarray exposures, cnp.ndarray places, Py_ssize_t used,
                         double missing_value) except *:
    cdef Column column
    storage = {cnp.NPY_INT8: INT8, cnp.NPY_FLOAT: FLOAT32, cnp.NPY_DOUBLE: FLOAT64}.get(
        cnp.PyArray_TYPE(exposures))
    if storage is None or not cnp.PyArray_ISBEHAVED_RO(exposures) or exposures.ndim != 2:
        raise TypeError("expected a matrix of int8, float32 or float64")
    if not (len(exposures) == used if places is None else (
            places.dtype == np.intp and cnp.PyArray_ISCARRAY_RO(places)
            and len(places) == len(exposures) and places.max() < used)):
        raise TypeError("expected the place of each of the exposures' rows")
    column.data, column.storage, column.n = cnp.PyArray_DATA(exposures), storage, len(exposures)
    column.stride = exposures.strides[0] // cnp.PyArray_ITEMSIZE(exposures)
    column.places = NULL if places is None else <Py_ssize_t*>cnp.PyArray_DATA(places)
    column.missing_value = missing_value
    return column


def scan_exposures(cnp.ndarray exposures not None, double missing_value, commonest,
                   cnp.ndarray places, y, double min_carriers, settings, NullModel null=None,
                   mode="count", double drop=0):
    """A row of FIELDS for each column of `exposures`.

    `places` and `commonest` are as in scan.pxd, and `y` is on the rows that are used. The verdict
    "needs_own_design" marks a model that is left to the caller.
    """
    cdef Py_ssize_t n = len(y), count = exposures.shape[1]
    cdef int index, threads = max(1, min(settings[2], count, <int>MAX_THREADS))
    if (mode == "count") != (null is None) or null is not None and null.data.rows.n != n:
        raise TypeError("the null model does not suit this scan")
    cdef cnp.ndarray results = new_matrix(count, len(FIELDS), NULL)
    cdef void* workers[MAX_THREADS]
    cdef const NullModelData* fitted = NULL if null is None else &null.data
    cdef Block block = Block(
        Plan(<Mode><int>MODES.index(mode), fitted, doubles(y, n), n, total(y),
             min_carriers, drop, options_of(settings)),
        first_column(exposures, places, n, missing_value), exposures.strides[1],
        doubles(commonest, count), &workers[0], <Record*>data_of(results))
    cdef Workspace workspace = new_workspace()
    while workspace.lay_out():
        for index in range(threads):
            workers[index] = new_worker(&workspace.arena, &block.plan, len(exposures),
                                        &workspace.watch, index == 0)
    workspace.open(0 if null is None else null.data.rows.k + 2)
    with nogil:
        run_tasks(scan_task, &block, count, threads)
    workspace.close()
    return results
