"""Fit one outcome against each of many exposures, on shared covariates."""

cimport numpy as cnp
from libc.math cimport NAN

from firthc._core.arrays cimport data_of, doubles, new_matrix
from firthc._core.association cimport associate
from firthc._core.branches cimport Peaks
from firthc._core.carriers cimport (
    FLOAT32, FLOAT64, INT8, Carriers, Column, find_carriers, lay_out_carriers,
)
from firthc._core.exposure cimport Baseline as BaselineData, fill_rows, lay_out_baseline
from firthc._core.linalg cimport copy
from firthc._core.moves cimport Known
from firthc._core.native cimport MAX_THREADS, SLACK, run_tasks, take
from firthc._core.objective cimport fill_rough_q
from firthc._core.rows cimport Rows
from firthc._core.sweep cimport Sweeper, interrupted, lay_out_sweeper
from firthc._core.tiles cimport has_rough_copy
from firthc._core.worker cimport (
    CONSTANT_EXPOSURE, FITTED, MANY_ROWS, NEEDS_OWN_DESIGN, NO_ROWS, ONE_CLASS, SCORE, TOO_RARE,
    Answer, Mode, Plan, Verdict, Worker, lay_out_worker,
)
from firthc._core.workspace cimport Workspace

import numpy as np

cnp.import_array()

MODES = ("score", "approximate", "firth", "flac")
VERDICTS = ("ok", "no_rows", "one_class", "constant_exposure", "aliased", "not_converged",
            "too_rare", "unreadable_outcome", "needs_own_design")
FIELDS = ("n", "n_events", "n_carriers", "n_carrier_events", "mean", "beta", "se", "statistic",
          "lower", "upper", "is_score", "verdict")

cdef double SMOOTH_Q = 2, KNOWN_Q = 1, BULK_PER_KNOWN = 30

cdef struct Record:  # in the order of FIELDS
    double n, n_events, n_carriers, n_carrier_events, mean
    Answer answer
    double is_score, verdict


cdef struct Scan:
    const Plan* plan            # NULL to count, and no more
    Column first
    Py_ssize_t column_stride    # in bytes
    const double* commonest
    const double* y
    Py_ssize_t n
    double n_events
    double min_carriers
    Worker* workers
    Record* records


def flat_rows(Rows rows not None):
    """Their entries row by row, with the zeros that the kernels may read beyond them."""
    return np.append(rows.matrix(), np.zeros(SLACK))


cdef class Baseline:
    """One outcome's fit on the covariates, `top`, with weight `tau` on Firth's penalty."""

    cdef BaselineData data
    cdef Workspace memory
    cdef Plan plan
    cdef object held
    cdef readonly Rows rows

    def __init__(self, Rows rows not None, by_row, top, double tau, curvature,
                 bint is_start=False, remainder=None, flac_shift=None):
        """`by_row` is from `flat_rows`, and exact fits need a baseline that `is_start`. The rest is
        as in src/solver/exposure.pxd and worker.pxd.
        """
        cdef Py_ssize_t n = rows.data.n
        cdef int k = rows.data.k
        cdef Sweeper sweeper
        self.memory = Workspace.__new__(Workspace)
        for placed in range(2):
            if placed:
                self.memory.open(k)
            lay_out_baseline(&self.data, &self.memory.arena, n, k)
            lay_out_sweeper(&sweeper, &self.memory.arena, n, k, 1)
        self.memory.close()
        self.rows, self.held = rows, [by_row, remainder, flac_shift]
        self.plan.baseline, self.plan.baseline_peak = &self.data, top.peak
        self.plan.relative_curvature = (top.root @ curvature.reshape(k, k) * top.root).sum() / k
        self.plan.is_smooth = top.peak < SMOOTH_Q and top.rivals is None
        self.plan.flac_shift = doubles(flac_shift, k + 1)
        if top.peak > KNOWN_Q and n >= MANY_ROWS and is_start:
            self.note_ruggedness(top)
        self.data.rows, self.data.tau = rows.data, tau
        self.data.remainder = doubles(remainder, k * k)
        self.data.by_row = doubles(by_row, n * k + SLACK)
        copy(doubles(top.evaluated_coef, k), k, self.data.coef)
        copy(doubles(top.information, k * k), k * k, self.data.information)
        copy(doubles(curvature, k * k), k * k, self.data.curvature)
        cdef const double* root = doubles(top.root, k * k)
        with nogil:
            fill_rows(&self.data, &sweeper)
            if is_start and rows.data.rough_tiles and has_rough_copy(n, k + 1):
                fill_rough_q(&rows.data, root, &sweeper, self.data.rough_q)
            else:
                self.data.rough_q = NULL

    cdef note_ruggedness(self, top):
        q = self.rows.hat(None, top.root)
        cdef cnp.ndarray large = np.flatnonzero(q > KNOWN_Q)
        cdef Py_ssize_t count = len(large), rivals = 0 if top.rivals is None else len(top.rivals)
        q, link = q[large], self.rows.link(top.coef)[large]
        self.held += [large, q, link]
        self.plan.landscape.known = Known(
            self.rows.n, count, <Py_ssize_t*>cnp.PyArray_DATA(large), doubles(q, count),
            doubles(link, count))
        if rivals:
            moves, gaps = top.rivals - top.coef, top.rival_values - top.value
            self.held += [moves, gaps]
            self.plan.landscape.rivals = Peaks(
                rivals, doubles(moves, moves.size), doubles(gaps, rivals))
        # With few rows in the bulk, or many outside it, an exposure can change any of that.
        if self.rows.n < BULK_PER_KNOWN * (count + self.rows.k):
            self.plan.landscape.known.count = 0


cdef Verdict judge(const Carriers* carriers, double min_carriers) noexcept nogil:
    if not carriers.n:
        return NO_ROWS
    if not 1e-9 < carriers.n_events < carriers.n - 1e-9:
        return ONE_CLASS
    if carriers.n_uncommon < min_carriers:
        return TOO_RARE
    return NEEDS_OWN_DESIGN if carriers.count else CONSTANT_EXPOSURE


cdef void scan_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef Scan* scan = <Scan*>context
    cdef Worker* worker = &scan.workers[thread]
    cdef Carriers* found = &worker.exposure.carriers
    cdef Record* out = scan.records + index
    cdef Column column = scan.first
    cdef Answer answer = Answer(NAN, NAN, NAN, NAN, NAN)
    if scan.plan and interrupted(&worker.search.solver.sweeper, 0):
        return
    column.data = <const char*>column.data + index * scan.column_stride
    column.commonest = scan.commonest[index]
    find_carriers(found, &column, scan.y, scan.n, scan.n_events)
    out.n, out.n_events, out.mean, out.answer = found.n, found.n_events, found.mean, answer
    out.n_carriers, out.n_carrier_events = found.n_uncommon, found.n_uncommon_events
    out.is_score = scan.plan != NULL and scan.plan.mode == SCORE
    out.verdict = <int>judge(found, scan.min_carriers)
    if scan.plan and out.verdict == <int>NEEDS_OWN_DESIGN:
        out.verdict = <int>associate(scan.plan, worker, &answer)
        if out.verdict == <int>FITTED:
            out.answer = answer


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
                   cnp.ndarray places, y, double min_carriers, Baseline baseline=None,
                   mode="score", double drop=0, int max_iter=0, double tolerance=0, int threads=1):
    """A row of FIELDS for each column of `exposures`. With no baseline, it only counts.

    `places` and `commonest` are as in src/solver/carriers.pxd, and `y` is on the rows that are
    used. The verdict "needs_own_design" marks a model that is left to the caller.
    """
    cdef Py_ssize_t n = len(y), count = exposures.shape[1]
    cdef int index, k = baseline.data.rows.k if baseline else 0
    cdef cnp.ndarray results = new_matrix(count, len(FIELDS), NULL)
    cdef Plan plan
    cdef Scan scan = Scan(
        NULL, first_column(exposures, places, n, missing_value), exposures.strides[1],
        doubles(commonest, count), doubles(y, n), n, y.sum(), min_carriers, NULL,
        <Record*>data_of(results))
    if baseline:
        if n != baseline.data.rows.n or mode == "flac" and not baseline.plan.flac_shift:
            raise TypeError("the baseline does not suit this scan")
        plan = baseline.plan
        plan.mode, plan.drop, plan.tolerance = <Mode><int>MODES.index(mode), drop, tolerance
        scan.plan = &plan

    cdef Workspace workspace = Workspace.__new__(Workspace)
    cdef Worker unplaced
    cdef Worker* worker
    threads = <int>max(1, min(threads, count, <int>MAX_THREADS))
    for placed in range(2):
        if placed:
            workspace.open(k + 2)
        scan.workers = <Worker*>take(&workspace.arena, threads * sizeof(Worker) // sizeof(double))
        for index in range(threads):
            worker = scan.workers + index if placed else &unplaced
            lay_out_carriers(&worker.exposure.carriers, &workspace.arena, len(exposures))
            if baseline:
                lay_out_worker(worker, &workspace.arena, &plan)
                worker.search.solver.max_iter = max_iter
                workspace.attach(&worker.search.solver.sweeper, index == 0)
    with nogil:
        run_tasks(scan_task, &scan, count, threads)
    workspace.close()
    return results
