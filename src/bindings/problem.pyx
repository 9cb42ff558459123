"""Fits, tests and limits of one model, for the Python layer. All is in working coefficients."""

cimport numpy as cnp
from libc.math cimport NAN

from firthc._core.arrays cimport data_of, doubles, new_matrix, new_vector
from firthc._core.intercept cimport refit_intercept
from firthc._core.linalg cimport add_scaled, clear, copy
from firthc._core.native cimport MAX_THREADS, OK, SLACK, Status, run_tasks, take
from firthc._core.objective cimport Model, begin_curvature, firth_model, hat_diagonal
from firthc._core.profile cimport Summit, constrained_maximum, find_limit, set_out
from firthc._core.rows cimport Rows
from firthc._core.rugged cimport critical_q, is_rugged
from firthc._core.solver cimport Solver, begin, estimate_curvature, fit, go_to, lay_out_solver
from firthc._core.sweep cimport interrupted
from firthc._core.workspace cimport Workspace

import numpy as np

cnp.import_array()

# Sizes of n (k + 8)^2. Below the first, summed over the searches, starting threads does not pay.
# Above the second, one sweep is long enough to share, which needs less memory than sharing out
# the searches and answers Ctrl-C sooner.
cdef double WORK_PER_THREAD = 3e6
cdef double LONG_SWEEP = 5e8
# From this many coefficients, the passes that `with_frozen_q` saves outweigh its dearer sweeps.
cdef int WORTH_FREEZING_Q = 24


cdef class Point:
    """Where a fit or an evaluation ended. Its covariance is root' root.

    A fit's last step is too short to check, so its matrices are those at `evaluated_coef`.
    """

    cdef readonly int status, iterations, passes
    cdef readonly double value, evaluated_loglik, penalty, peak
    cdef readonly object coef, evaluated_coef, information, root, penalty_gradient, curvature
    cdef object q, remainder

    cdef Summit summit(self, Py_ssize_t n, int size) except *:
        return Summit(doubles(self.coef, size), self.value, self.penalty,
                      doubles(self.information, size * size), data_of(self.curvature),
                      data_of(self.penalty_gradient), self.peak,
                      doubles(self.q, n), doubles(self.remainder, size * size))


cdef Point snapshot(const Solver* solver, Status status):
    cdef int size = solver.model.size
    cdef Point point = Point.__new__(Point)
    point.status, point.iterations, point.passes = status, solver.iterations, solver.passes
    point.value, point.peak = solver.point.value if status == OK else NAN, solver.point.peak
    point.penalty = solver.point.penalty
    point.evaluated_loglik = solver.point.value - point.penalty
    point.coef = point.evaluated_coef = new_vector(size, solver.point.coef)
    point.information = new_matrix(size, size, solver.point.information)
    point.root = new_matrix(size, size, solver.point.root)
    point.curvature = new_vector(size * size, solver.curvature)
    point.penalty_gradient = new_vector(size, solver.point.penalty_gradient)
    return point


cdef class Searches:
    """One entry for each search: its answer (NaN on failure) and status, where it ended, and the
    highest point that it met. For a limit, also whether the likelihood is rugged there.
    """

    cdef readonly object answer, status, rugged, coef, highest_value, highest_coef
    cdef readonly int passes


cdef struct Batch:
    Solver* solvers
    Summit summit
    double tolerance
    const double* rows
    const double* values    # the constraints' values, or each limit's side
    const double* starts    # may be NULL
    int constraints         # per search; zero for limits
    double level
    double* answer
    double* status
    double* rugged
    double* coef
    double* highest_value
    double* highest_coef


cdef void search_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef Batch* batch = <Batch*>context
    # A private copy, so that threads do not write to a shared cache line.
    cdef Solver solver = batch.solvers[thread]
    cdef int size = solver.model.size, count = batch.constraints
    cdef Status status
    if interrupted(&solver.sweeper, 0):
        return
    if count:
        status = constrained_maximum(
            &solver, &batch.summit, batch.starts + index * size if batch.starts else NULL,
            batch.rows + index * count * size, batch.values + index * count, count, batch.tolerance)
        batch.answer[index] = solver.point.value if status == OK else NAN
    else:
        status = find_limit(&solver, &batch.summit, batch.rows + index * size, batch.level,
                            <int>batch.values[index], batch.tolerance, batch.answer + index)
    batch.status[index] = <int>status
    batch.rugged[index] = not count and status == OK and is_rugged(&solver, True)
    batch.highest_value[index] = solver.highest_value
    copy(solver.point.coef, size, batch.coef + index * size)
    copy(solver.highest, size, batch.highest_coef + index * size)
    batch.solvers[thread].passes = solver.passes


cdef class Problem:
    """The function l(rows) + l(pseudo) + l(twins) + tau log det I - theta' precision theta / 2.

    `twins` gives each row a twin of that weight, with outcome 1/2 and a linear predictor that is
    the row's plus one more coefficient.
    """

    cdef Model model
    cdef readonly Rows rows, pseudo
    cdef readonly object twins, precision

    def __init__(self, Rows rows not None, double tau=0, *, Rows pseudo=None, twins=None,
                 precision=None):
        cdef int k = rows.data.k
        if tau and not (pseudo is None and twins is None and precision is None):
            raise TypeError("Firth's penalty cannot be combined with another")
        if pseudo is not None and pseudo.data.k != k:
            raise TypeError("the pseudo-rows must have the data's columns")
        self.rows, self.pseudo, self.twins = rows, pseudo, twins
        self.model = firth_model(rows.data, tau)
        self.model.size += twins is not None
        self.model.twins = doubles(twins, rows.data.n)
        if pseudo is not None:
            self.model.pseudo = pseudo.data
            self.model.pseudo_extent = abs(pseudo.tiles).max()
        if precision is not None:
            # Copied with room to spare, since the kernels read past a matrix's end.
            self.precision = np.empty((self.model.size + 8, self.model.size))[:self.model.size]
            self.precision[:] = precision
            self.model.precision = data_of(self.precision)

    @property
    def tau(self):
        return self.model.tau

    @property
    def size(self):
        return self.model.size

    cdef Workspace open(self, Solver** solvers, int count, int threads, int max_iter):
        """Set up `count` solvers, each sweeping with up to `threads` threads."""
        cdef Workspace workspace = Workspace.__new__(Workspace)
        cdef Solver unplaced
        cdef Solver* solver
        cdef int index
        for placed in range(2):
            if placed:
                workspace.open(self.model.size)
            solvers[0] = <Solver*>take(&workspace.arena, count * sizeof(Solver) // sizeof(double))
            for index in range(count):
                solver = solvers[0] + index if placed else &unplaced
                lay_out_solver(solver, &workspace.arena, self.model.data.n, self.model.size,
                               self.model.tau != 0, threads)
                solver.model, solver.max_iter = self.model, max_iter
                workspace.attach(&solver.sweeper, index == 0)
        return workspace

    def fit(self, start, int max_iter, double tolerance, int threads, curvature=None):
        """Climb from `start` to a local maximum, with any guess at the penalty's curvature."""
        cdef const double* guess = doubles(curvature, self.model.size * self.model.size)
        cdef const double* coef = doubles(start, self.model.size)
        cdef Solver* solver
        cdef Status status
        cdef Workspace workspace = self.open(&solver, 1, threads, max_iter)
        with nogil:
            status = fit(solver, coef, guess, tolerance)
        workspace.close()
        cdef Point top = snapshot(solver, status)
        if status == OK:
            top.evaluated_loglik -= solver.decrement ** 2 / 2
            top.evaluated_coef = new_vector(self.model.size, solver.point.coef)
            add_scaled(-1, solver.step, self.model.size, data_of(top.evaluated_coef))
        return top

    def evaluate(self, coef, int threads):
        """The model at `coef`."""
        cdef const double* values = doubles(coef, self.model.size)
        cdef Solver* solver
        cdef Status status
        cdef Workspace workspace = self.open(&solver, 1, threads, 0)
        with nogil:
            begin(solver, NULL)
            status = go_to(solver, values)
        workspace.close()
        return snapshot(solver, status)

    cdef Workspace open_at(self, Solver** solver, Point top, int threads):
        cdef int size = self.model.size
        cdef Summit summit = top.summit(self.model.data.n, size)
        cdef Workspace workspace = self.open(solver, 1, threads, 0)
        set_out(solver[0], &summit)
        copy(data_of(top.root), size * size, solver[0].point.root)
        return workspace

    def survey(self, Point top not None, int threads):
        """A maximum with a better estimate of its curvature, for searches to set out from."""
        if not self.model.tau:
            return top
        cdef Solver* solver
        cdef int size = self.model.size
        cdef bint wide = size >= WORTH_FREEZING_Q
        cdef cnp.ndarray q = new_vector(self.model.data.n * wide, NULL)
        cdef double* q_data = data_of(q)
        cdef Workspace workspace = self.open_at(&solver, top, threads)
        with nogil:
            estimate_curvature(solver, 0)
            if wide:
                begin_curvature(&solver.model, &solver.point, &solver.sweeper, 0, solver.bound)
                hat_diagonal(&solver.model.data, NULL, solver.point.root, &solver.sweeper, q_data)
        workspace.close()
        cdef Point summit = snapshot(solver, OK)
        if wide:
            summit.q = q
            summit.remainder = new_vector(size * size + SLACK, solver.curvature)[:size * size]
            add_scaled(-1, solver.bound, size * size, data_of(summit.remainder))
        return summit

    def refit_intercept(self, Point top not None, int max_iter, double tolerance, int threads):
        """Firth's maximum with the first coefficient refitted without the penalty."""
        cdef Solver* solver
        cdef Status status
        cdef Workspace workspace = self.open_at(&solver, top, threads)
        solver.max_iter = max_iter
        with nogil:
            status = refit_intercept(solver, tolerance)
        workspace.close()
        return snapshot(solver, status)

    def is_rugged(self, Point top not None, int threads):
        """Whether there may be other maxima beside this one."""
        if not self.model.tau or top.peak < critical_q(self.model.tau):
            return False
        cdef Solver* solver
        cdef bint rugged
        cdef Workspace workspace = self.open_at(&solver, top, threads)
        with nogil:
            rugged = is_rugged(solver, False)
        workspace.close()
        return rugged

    def constrained_maxima(self, Point summit not None, rows, values, int max_iter,
                           double tolerance, int threads, starts=None):
        """For each i, the highest value with rows[i] @ theta == values[i], setting out from the
        summit or from starts[i].
        """
        cdef Batch batch
        count, batch.constraints = values.shape
        batch.rows = doubles(rows, values.size * self.model.size)
        batch.values = doubles(values, values.size)
        batch.starts = doubles(starts, count * self.model.size)
        return self.search(&batch, count, summit, max_iter, tolerance, threads)

    def limits(self, Point summit not None, contrasts, sides, double level, int max_iter,
               double tolerance, int threads):
        """For each i, the contrasts[i] @ theta at which the profile falls to `level`, on side
        sides[i] (-1 or 1) of the summit.
        """
        cdef Batch batch
        batch.constraints, batch.level = 0, level
        batch.rows = doubles(contrasts, len(sides) * self.model.size)
        batch.values = doubles(sides, len(sides))
        return self.search(&batch, len(sides), summit, max_iter, tolerance, threads)

    cdef Searches search(self, Batch* batch, Py_ssize_t count, Point summit, int max_iter,
                         double tolerance, int threads):
        cdef int index, size = self.model.size
        cdef double work = self.model.data.n * (size + 8.0) * (size + 8.0)
        cdef int workers = 1 if work > LONG_SWEEP else <int>max(1.0, min(
            <double>min(threads, count, <int>MAX_THREADS), work * count / WORK_PER_THREAD))
        cdef Searches found = Searches.__new__(Searches)
        found.answer, found.status = new_vector(count, NULL), new_vector(count, NULL)
        found.highest_value, found.rugged = new_vector(count, NULL), new_vector(count, NULL)
        found.coef = new_matrix(count, size, NULL)
        found.highest_coef = new_matrix(count, size, NULL)
        batch.summit, batch.tolerance = summit.summit(self.model.data.n, size), tolerance
        batch.answer, batch.status = data_of(found.answer), data_of(found.status)
        batch.coef, batch.highest_coef = data_of(found.coef), data_of(found.highest_coef)
        batch.highest_value, batch.rugged = data_of(found.highest_value), data_of(found.rugged)
        cdef Workspace workspace = self.open(&batch.solvers, workers, threads // workers, max_iter)
        for index in range(workers):
            clear(batch.solvers[index].highest, size)
        with nogil:
            run_tasks(search_task, batch, count, workers)
        workspace.close()
        for index in range(workers):
            found.passes += batch.solvers[index].passes
        return found
