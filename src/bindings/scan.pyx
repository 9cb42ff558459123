"""Fit one outcome against each of many exposures, on shared covariates."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isnan, log, sqrt
from libc.stdint cimport int8_t

from firthc._core.arrays cimport data_of, doubles, new_matrix
from firthc._core.branches cimport copy_peaks, lay_out_peaks
from firthc._core.exposure cimport (
    Baseline, Exposure, adjust, compress, covariates_given, find_carriers, lay_out_exposure,
)
from firthc._core.linalg cimport add_scaled, clear, copy, dot
from firthc._core.moves cimport may_be_rugged
from firthc._core.native cimport MAX_THREADS, OK, TILE, Arena, Status, run_tasks, take
from firthc._core.newton cimport add_constraint
from firthc._core.objective cimport Model, firth_model, linear_predictor
from firthc._core.profile cimport finish_test, lay_out_summit, remember
from firthc._core.rows cimport Rows
from firthc._core.search cimport Goal, Landscape, Search, explore, lay_out_search, limit, raise_test
from firthc._core.solver cimport Solver, begin, fit, go_to, propose
from firthc._core.tiles cimport Rows as RowsData
from firthc._core.sweep cimport interrupted
from firthc._core.workspace cimport Workspace

cnp.import_array()

cdef enum:  # the columns of the result
    N
    N_EVENTS
    BETA
    SE
    STATISTIC
    LOWER
    UPPER
    VERDICT
    FIELDS

cdef enum Verdict:  # in the order of VERDICTS
    FITTED
    NO_ROWS
    ONE_CLASS
    CONSTANT_EXPOSURE
    ALIASED
    NOT_CONVERGED
    NEEDS_OWN_DESIGN

VERDICTS = ("ok", "no_rows", "one_class", "constant_exposure", "aliased", "not_converged",
            "needs_own_design")

cdef double TAU = 0.5
# With less than these shares of the exposure's spread left after adjustment, exact mode needs a
# preconditioned design, and approximate mode has only rounding error to fit.
cdef double NEARLY_ALIASED = 1e-4
cdef double ALIASED_SHARE = 1e-11
# With more than this share of carriers, working through them is slower than sweeping.
cdef double SPARSE_SHARE = 0.25
# A last step of up to this many tolerances is not checked, if the Hessian has proved exact enough.
cdef double LAST_STEP = 30


cdef struct Worker:
    Search search
    Landscape landscape
    Exposure exposure
    RowsData compressed
    double* tiles           # the covariates and the exposure, or the adjusted exposure alone
    bint has_covariates     # whether those have been copied in yet
    double* start
    double* curvature
    double* contrast


cdef struct Scan:
    Baseline baseline
    double n_events
    const char* exposures
    int type_number
    Py_ssize_t row_stride
    Py_ssize_t column_stride
    const Py_ssize_t* used_rows     # NULL for all
    double missing_value
    bint approximate
    double drop             # of the profile at the limits; zero for no limits
    const double* baseline_root
    double baseline_peak
    double relative_curvature   # of the baseline's penalty, beside its information, on average
    double tolerance
    Worker* workers
    double* results


ctypedef fused number:
    int8_t
    float
    double


cdef void read_values(const number* column, const Scan* scan, double* out) noexcept nogil:
    cdef Py_ssize_t i, stride = scan.row_stride, n = scan.baseline.rows.n
    cdef double missing = scan.missing_value
    if scan.used_rows:
        for i in range(n):
            out[i] = column[scan.used_rows[i] * stride]
    elif stride == 1:
        for i in range(n):
            out[i] = column[i]
    else:
        for i in range(n):
            out[i] = column[i * stride]
    for i in range(0 if isnan(missing) else n):
        out[i] = NAN if out[i] == missing else out[i]


cdef void read_exposure(const Scan* scan, Py_ssize_t index, double* out) noexcept nogil:
    cdef const char* column = scan.exposures + index * scan.column_stride
    if scan.type_number == cnp.NPY_INT8:
        read_values(<const int8_t*>column, scan, out)
    elif scan.type_number == cnp.NPY_FLOAT:
        read_values(<const float*>column, scan, out)
    else:
        read_values(<const double*>column, scan, out)


cdef Model full_model(const Scan* scan, Worker* worker) noexcept nogil:
    """The covariates with the exposure as a last column."""
    cdef RowsData rows = scan.baseline.rows
    cdef Py_ssize_t tile, count, k = rows.k
    cdef double* out
    for tile in range((rows.n + TILE - 1) // TILE):
        out = worker.tiles + tile * (k + 1) * TILE
        if not worker.has_covariates:
            copy(rows.tiles + tile * k * TILE, k * TILE, out)
            clear(out + k * TILE, TILE)
        count = min(<Py_ssize_t>TILE, rows.n - tile * TILE)
        copy(worker.exposure.values + tile * TILE, count, out + k * TILE)
    worker.has_covariates = True
    rows.tiles, rows.rough_tiles, rows.k = worker.tiles, NULL, k + 1
    rows.weights = worker.exposure.weights if worker.exposure.n_missing else NULL
    return firth_model(rows, TAU)


cdef Model adjusted_model(const Scan* scan, Worker* worker) noexcept nogil:
    """The adjusted exposure alone, with the baseline as an offset."""
    cdef Exposure* exposure = &worker.exposure
    cdef RowsData rows = scan.baseline.rows
    cdef double* column = worker.compressed.tiles
    cdef Py_ssize_t i
    linear_predictor(&rows, exposure.adjustment, &worker.search.solver.sweeper, column)
    for i in range(rows.n):
        column[i] = exposure.values[i] - column[i]
    clear(column + rows.n, TILE)
    rows.rough_tiles = NULL
    rows.tiles, rows.k, rows.offset = column, 1, scan.baseline.link
    rows.weights = exposure.weights if exposure.n_missing else NULL
    return firth_model(rows, TAU)


cdef void fit_alone(const Scan* scan, Worker* worker, double* beta, double* bend) noexcept nogil:
    """Fit the solver's one-column model, for its coefficient and its penalty's curvature.

    In approximate mode, outliers in the exposure call for far starts too.
    """
    cdef Solver* solver = &worker.search.solver
    cdef double[5] starts = [0, 6, -6, 100, -100]
    cdef double best = -INFINITY
    cdef int attempt
    solver.certifies = True
    for attempt in range(5):
        if fit(solver, starts + attempt, NULL, 1e-4) == OK and solver.point.value > best + 1e-5:
            best, beta[0] = solver.point.value, solver.point.coef[0]
            bend[0] = solver.curvature[0]
        if (not scan.approximate or worker.exposure.discrete
                or attempt == 0 and not may_be_rugged(&solver.model, &solver.point)):
            break
    # The full model's curvature is known from this one's, so it need not be proven again.
    solver.certifies = False


cdef void guess_curvature(const Scan* scan, Worker* worker, double bend) noexcept nogil:
    """The baseline's curvature in the covariates and `bend` in the adjusted exposure, turned into
    that in the covariates and the exposure as it is.
    """
    cdef int j, k = scan.baseline.rows.k
    cdef double* last = worker.curvature + k * (k + 1)
    for j in range(k):
        copy(scan.baseline.curvature + j * k, k, worker.curvature + j * (k + 1))
        last[j] = dot(scan.baseline.curvature + j * k, worker.exposure.adjustment, k)
        worker.curvature[j * (k + 1) + k] = last[j]
    last[k] = bend + dot(last, worker.exposure.adjustment, k)


cdef double last_step_allowed(const Scan* scan, const Exposure* exposure,
                              double beta) noexcept nogil:
    """In tolerances. `standard_error` errs by a share of that step which grows with the baseline's
    leverages, and with how far the exposure and its missing rows take the model from the baseline.
    """
    cdef double peak = scan.baseline_peak
    cdef double shift = abs(beta) * sqrt(exposure.spread / exposure.information[0])
    cdef double share = (peak * peak + shift * sqrt(peak)
                         + <double>exposure.n_missing / scan.baseline.rows.n)
    return max(1.0, min(LAST_STEP, 1 / share))


cdef Status fit_exact(const Scan* scan, Worker* worker, double beta, double bend,
                      bint sparse) noexcept nogil:
    """From the fit of the adjusted exposure alone, which is still in the solver."""
    cdef Solver* solver = &worker.search.solver
    guess_curvature(scan, worker, bend + scan.relative_curvature * solver.point.information[0])
    solver.model = full_model(scan, worker)
    guess(scan, worker, beta, sparse)
    cdef Status status = fit(solver, worker.start, worker.curvature,
                             scan.tolerance * last_step_allowed(scan, &worker.exposure, beta))
    if status != OK or solver.decrement * min(1.0, 4 * solver.surprise) <= scan.tolerance:
        return status
    copy(solver.curvature, solver.model.size * solver.model.size, worker.curvature)
    return fit(solver, solver.point.coef, worker.curvature, scan.tolerance)


cdef double standard_error(const Scan* scan, const Worker* worker) noexcept nogil:
    """The exposure's, after the last step. The solver's is from before it.

    The exposure's share of the penalty is -2 tau log se, so the rest of the penalty's gradient,
    beyond the baseline's, says how that step changes it.
    """
    cdef const Solver* solver = &worker.search.solver
    cdef int k = solver.model.size - 1
    cdef double change = dot(solver.point.penalty_gradient, solver.step, k + 1)
    change += dot(scan.baseline.score, solver.step, k)
    change += dot(scan.baseline.score, worker.exposure.adjustment, k) * solver.step[k]
    return solver.point.root[k * (k + 2)] * (1 - change / (2 * TAU))


cdef void guess(const Scan* scan, Worker* worker, double beta, bint sparse) noexcept nogil:
    cdef int k = scan.baseline.rows.k
    if sparse:
        covariates_given(&worker.exposure, &scan.baseline, beta, worker.start)
    else:
        copy(scan.baseline.coef, k, worker.start)
        add_scaled(-beta, worker.exposure.adjustment, k, worker.start)
    worker.start[k] = beta


cdef double null_value(const Scan* scan, Worker* worker, bint sparse) noexcept nogil:
    """The highest value with the exposure's coefficient at zero, or NaN."""
    cdef Solver* solver = &worker.search.solver
    if scan.approximate:
        return worker.exposure.loglik + TAU * log(worker.exposure.spread)
    guess(scan, worker, 0, sparse)
    begin(solver, worker.curvature)
    add_constraint(&solver.newton, worker.contrast, 0, worker.landscape.top.information)
    cdef double highest, zero = 0
    solver.rough_above = INFINITY
    if (go_to(solver, worker.start) == OK and propose(solver)
            and finish_test(solver, worker.landscape.top.value, scan.tolerance) == OK
            and raise_test(&worker.search, &worker.landscape, worker.contrast, &zero, 1,
                           scan.tolerance, OK, &highest) == OK):
        return highest
    return NAN


cdef Verdict infer(const Scan* scan, Worker* worker, bint sparse, double* out) noexcept nogil:
    """From the solver at its maximum, fill in the estimate, the test and any limits."""
    cdef Solver* solver = &worker.search.solver
    cdef int side, size = solver.model.size
    cdef Goal goal
    cdef double found, scale = worker.exposure.scale
    out[BETA] = scale * solver.point.coef[size - 1]
    out[SE] = scale * standard_error(scan, worker)
    remember(solver, &worker.landscape.top)
    clear(worker.contrast, size)
    worker.contrast[size - 1] = 1
    cdef double gap = worker.landscape.top.value - null_value(scan, worker, sparse)
    if not gap > -scan.tolerance:
        return NOT_CONVERGED
    out[STATISTIC] = 2 * max(gap, 0.0)
    for side in range(2 if scan.drop else 0):
        goal = Goal(&worker.landscape, worker.contrast, scan.drop, 2 * side - 1, scan.tolerance,
                    NULL, 0)
        if limit(&worker.search, &goal, &found) != OK or worker.search.excess:
            return NOT_CONVERGED
        out[LOWER + side] = scale * found
    return FITTED


cdef Verdict fit_exposure(const Scan* scan, Worker* worker, double* out) noexcept nogil:
    cdef Exposure* exposure = &worker.exposure
    cdef Solver* solver = &worker.search.solver
    cdef double beta = 0, bend = 0
    cdef Status status
    if not out[N]:
        return NO_ROWS
    if not 1e-9 < out[N_EVENTS] < out[N] - 1e-9:
        return ONE_CLASS
    if not exposure.n_carriers:
        return CONSTANT_EXPOSURE
    if not adjust(exposure, &scan.baseline):
        return NEEDS_OWN_DESIGN
    if scan.approximate and not exposure.spread > ALIASED_SHARE * exposure.explained:
        return ALIASED
    if not scan.approximate and not exposure.spread > NEARLY_ALIASED * exposure.explained:
        return NEEDS_OWN_DESIGN

    cdef bint sparse = exposure.n_carriers < SPARSE_SHARE * out[N]
    if sparse:
        compress(exposure, &scan.baseline, &worker.compressed)
    solver.model = firth_model(worker.compressed, TAU) if sparse else adjusted_model(scan, worker)
    fit_alone(scan, worker, &beta, &bend)
    worker.landscape.rivals.count = 0
    if scan.approximate:
        if sparse:
            solver.model = adjusted_model(scan, worker)
        status = fit(solver, &beta, &bend, scan.tolerance)
    else:
        status = fit_exact(scan, worker, beta, bend, sparse)
        if status == OK:
            status = explore(&worker.search, scan.tolerance, 1)
            copy_peaks(&worker.search.own.rivals, solver.model.size, &worker.landscape.rivals)
        # Where ruggedness is not confined to a few rows, what is found can depend on the path.
        if worker.search.own.rugged and (scan.drop or not worker.search.explorer.in_miniature):
            return NEEDS_OWN_DESIGN
    cdef Verdict verdict = infer(scan, worker, sparse, out) if status == OK else NOT_CONVERGED
    return NEEDS_OWN_DESIGN if verdict != FITTED and not scan.approximate else verdict


cdef void scan_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef Scan* scan = <Scan*>context
    cdef Worker* worker = &scan.workers[thread]
    cdef double* out = scan.results + index * FIELDS
    cdef int field
    if interrupted(&worker.search.solver.sweeper, 0):
        return
    read_exposure(scan, index, worker.exposure.values)
    worker.exposure.n_events = scan.n_events
    find_carriers(&worker.exposure, &scan.baseline)
    out[N] = scan.baseline.rows.n - worker.exposure.n_missing
    out[N_EVENTS] = max(worker.exposure.n_events, 0.0)
    out[LOWER] = out[UPPER] = NAN
    out[VERDICT] = <int>fit_exposure(scan, worker, out)
    for field in range(BETA, VERDICT if out[VERDICT] else BETA):
        out[field] = NAN


cdef void lay_out_worker(Worker* worker, Arena* arena, const Scan* scan) noexcept nogil:
    cdef Py_ssize_t n = scan.baseline.rows.n
    cdef int size = scan.baseline.rows.k + 1
    lay_out_search(&worker.search, arena, n + 2, size, True, 1)
    lay_out_summit(&worker.landscape.top, arena, size)
    lay_out_peaks(&worker.landscape.rivals, arena, size)
    lay_out_exposure(&worker.exposure, arena, n, size - 1)
    worker.compressed.rough_tiles = NULL
    worker.compressed.tiles = take(arena, n + 2 * TILE)
    worker.compressed.y = take(arena, n + 2)
    worker.compressed.weights = take(arena, n + 2)
    worker.compressed.offset = take(arena, n + 2)
    worker.tiles = take(arena, 0 if scan.approximate else (n + TILE) * size)
    worker.has_covariates = False
    worker.start = take(arena, size)
    worker.curvature = take(arena, size * size)
    worker.contrast = take(arena, size)


def scan_exposures(Rows covariates not None, top, curvature, link, probability,
                   cnp.ndarray exposures, cnp.ndarray used_rows, *, double missing_value,
                   bint approximate, double drop, int max_iter, double tolerance, int threads):
    """One row for each column of `exposures`: n, events, beta, se, statistic, lower, upper, and a
    place in VERDICTS.

    `top` is Firth's fit of the covariates, with its penalty's `curvature`; `link` and
    `probability` are at its `evaluated_coef`. `used_rows` picks the exposures' rows, or is None.
    """
    cdef Scan scan
    cdef Py_ssize_t n = covariates.data.n, count = exposures.shape[1]
    cdef int index, k = covariates.data.k
    scan.type_number = cnp.PyArray_TYPE(exposures)
    if not (scan.type_number in (cnp.NPY_INT8, cnp.NPY_FLOAT, cnp.NPY_DOUBLE)
            and cnp.PyArray_ISBEHAVED_RO(exposures)
            and n == len(exposures if used_rows is None else used_rows)):
        raise TypeError("expected int8, float32 or float64 exposures for each of the rows")
    score = -top.penalty_gradient
    scan.baseline = Baseline(
        covariates.data, doubles(top.evaluated_coef, k), doubles(link, n), doubles(probability, n),
        doubles(top.information, k * k), doubles(score, k), doubles(curvature, k * k),
        top.evaluated_loglik)
    scan.n_events = covariates.y.sum()
    scan.exposures = <const char*>cnp.PyArray_DATA(exposures)
    scan.row_stride = exposures.strides[0] // cnp.PyArray_ITEMSIZE(exposures)
    scan.column_stride = exposures.strides[1]
    scan.used_rows = NULL if used_rows is None else <Py_ssize_t*>cnp.PyArray_DATA(used_rows)
    scan.missing_value, scan.approximate, scan.drop = missing_value, approximate, drop
    scan.baseline_root, scan.baseline_peak = doubles(top.root, k * k), top.peak
    scan.relative_curvature = (top.root @ curvature.reshape(k, k) * top.root).sum() / k
    scan.tolerance = tolerance
    cdef cnp.ndarray results = new_matrix(count, FIELDS, NULL)
    scan.results = data_of(results)

    cdef Workspace workspace = Workspace.__new__(Workspace)
    cdef Worker unplaced
    cdef Worker* worker
    threads = <int>max(1, min(threads, count, <int>MAX_THREADS))
    for placed in range(2):
        if placed:
            workspace.open(k + 1)
        scan.workers = <Worker*>take(&workspace.arena, threads * sizeof(Worker) // sizeof(double))
        for index in range(threads):
            worker = scan.workers + index if placed else &unplaced
            lay_out_worker(worker, &workspace.arena, &scan)
            worker.search.solver.max_iter = max_iter
            workspace.attach(&worker.search.solver.sweeper, index == 0)
    with nogil:
        run_tasks(scan_task, &scan, count, threads)
    workspace.close()
    return results
