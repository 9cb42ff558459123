"""How well some predictions do, under each of several weightings of their rows."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN

from firthc._core.arrays cimport data_of, doubles, new_matrix
from firthc._core.linalg cimport clear, copy, kernels
from firthc._core.native cimport OK, STRIP, TILE, take
from firthc._core.objective cimport firth_model
from firthc._core.solver cimport ascend, begin, go_to, lay_out_solver, propose
from firthc._core.state cimport Solver
from firthc._core.tiles cimport Rows, dense_rows
from firthc._core.workspace cimport Workspace

cnp.import_array()

MEASURES = ("c_index", "calibration_slope", "calibration_intercept", "brier")

# Linear predictors that are closer than this differ only by rounding.
cdef double TIE = 1e-11


cdef struct Predictions:
    Rows rows               # a column of ones, and (link - centre) / scale
    double centre
    double scale
    const double* link
    const double* probability
    const Py_ssize_t* order


cdef bint rank_and_score(const Predictions* given, double* out) noexcept nogil:
    """The c-index and the Brier score. True if the outcomes overlap, so that the line exists."""
    cdef const double* weights = given.rows.weights
    cdef const double* p = given.probability
    cdef double events = 0, others = 0, tied_events = 0, tied_others = 0, loss = 0
    cdef double event, other, wins = 0, losses = 0, ties = 0
    cdef Py_ssize_t i, m, n = given.rows.n
    for m in range(n):
        i = given.order[m]
        event = weights[i] * given.rows.y[i] if weights else given.rows.y[i]
        other = (weights[i] if weights else 1) - event
        loss += event * (1 - p[i]) * (1 - p[i]) + other * p[i] * p[i]
        tied_events, tied_others = tied_events + event, tied_others + other
        if m == n - 1 or given.link[given.order[m + 1]] - given.link[i] > TIE:
            wins, losses = wins + tied_events * others, losses + tied_others * events
            ties += tied_events * tied_others
            events, others = events + tied_events, others + tied_others
            tied_events = tied_others = 0
    out[0] = (wins + ties / 2) / (events * others) if events and others else NAN
    out[3] = loss / (events + others)
    return wins > 0 and losses > 0


cdef void fit_line(const Predictions* given, Solver* solver, double tolerance,
                   double* out) noexcept nogil:
    """The slope and intercept of the outcome on the linear predictor."""
    cdef double[2] start = [given.centre, given.scale]
    solver.model = firth_model(given.rows, 0)
    begin(solver, NULL)
    solver.rough_above = INFINITY
    if go_to(solver, start) == OK and propose(solver) and ascend(solver, tolerance) == OK:
        out[1] = (solver.point.coef[1] + solver.step[1]) / given.scale
        out[2] = solver.point.coef[0] + solver.step[0] - out[1] * given.centre


cdef void fill(Predictions* given, double* probability, double* work) noexcept nogil:
    """The rows' tiles and, unless it is NULL, each row's probability."""
    cdef Py_ssize_t i, first = 0, n = given.rows.n
    cdef int count
    cdef double* tile = given.rows.tiles
    cdef double low = given.link[given.order[0]], high = given.link[given.order[n - 1]]
    given.centre, given.scale = (low + high) / 2, high - low
    cdef double factor = 1 / given.scale if given.scale > TIE else 0
    while first < n:
        count = <int>min(n - first, <Py_ssize_t>TILE)
        clear(tile, 2 * TILE)
        for i in range(count):
            tile[i], tile[TILE + i] = 1, (given.link[first + i] - given.centre) * factor
        if probability:  # which is minus the residual of a non-event
            clear(work, 2 * TILE)
            copy(given.link + first, count, work)
            kernels.exact.logistic((count + STRIP - 1) // STRIP * STRIP, count, work, work + TILE,
                                   NULL, work + 2 * TILE, work + 3 * TILE, work + 4 * TILE)
            for i in range(count):
                probability[first + i] = -work[2 * TILE + i]
        first, tile = first + TILE, tile + 2 * TILE


def measure(link, probability, samples, double tolerance):
    """A row of MEASURES for each (y, weights) in `samples`, with NaN for one that does not exist.

    `probability` is None if it is the logistic function of `link`.
    """
    cdef Py_ssize_t n = len(link)
    cdef cnp.ndarray order = link.argsort(), results = new_matrix(len(samples), 4, NULL)
    cdef double* out = data_of(results)
    cdef double* own
    cdef double* work
    cdef Solver solver
    cdef Predictions given
    cdef Workspace workspace = Workspace.__new__(Workspace)
    for placed in range(2):
        if placed:
            workspace.open(2)
        lay_out_solver(&solver, &workspace.arena, n, 2, False, 1)
        given.rows = dense_rows(take(&workspace.arena, 2 * (n + TILE)), n, 2, NULL, NULL, NULL)
        own, work = take(&workspace.arena, n), take(&workspace.arena, 5 * TILE)
    given.link, given.order = doubles(link, n), <Py_ssize_t*>cnp.PyArray_DATA(order)
    given.probability, solver.max_iter = doubles(probability, n) or own, 200
    fill(&given, own if probability is None else NULL, work)
    for y, weights in samples:
        given.rows.y, given.rows.weights = doubles(y, n), doubles(weights, n)
        out[1] = out[2] = NAN
        with nogil:
            if rank_and_score(&given, out):
                fit_line(&given, &solver, tolerance, out)
        out += 4
    workspace.close()
    return results
