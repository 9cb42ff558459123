"""Fits, tests and limits of one model, for the Python layer. All is in working coefficients."""

cimport numpy as cnp
from libc.math cimport NAN

from firthc._core.anchor cimport fill_anchor, lay_out_anchor
from firthc._core.arrays cimport data_of, doubles, new_matrix, new_vector
from firthc._core.atlas cimport WIDEST_ATLAS, Atlas, chart, lay_out_atlas, limit_by_atlas
from firthc._core.branches cimport Peaks
from firthc._core.curvature cimport begin_curvature, curvature_bands
from firthc._core.intercept cimport refit_intercept
from firthc._core.linalg cimport add_scaled, clear, copy
from firthc._core.native cimport MAX_THREADS, OK, SLACK, TILE, Status, run_tasks, take
from firthc._core.objective cimport Model, firth_model, hat_diagonal
from firthc._core.profile cimport Summit, set_out
from firthc._core.rows cimport Rows
from firthc._core.search cimport Goal, Landscape, Search, climb, lay_out_search, limit, test
from firthc._core.solver cimport begin, estimate_curvature, go_to
from firthc._core.state cimport Solver
from firthc._core.sweep cimport Sweeper, interrupted

import numpy as np

cnp.import_array()

# Sizes of n (k + 8)^2. Below the first, summed over the searches, starting threads does not pay.
# Above the second, one sweep is long enough to share, which needs less memory than sharing out
# the searches and answers Ctrl-C sooner.
cdef double WORK_PER_THREAD = 3e6
cdef double LONG_SWEEP = 5e8
# About how many times as many passes a search takes on a rugged likelihood.
cdef int RUGGED_WORK = 30
# From this many coefficients, the passes that `with_frozen_q` saves outweigh its dearer sweeps.
cdef int WORTH_FREEZING_Q = 24


cdef class Point:
    """Where a fit or an evaluation ended. Its covariance is root' root.

    A fit's last step is too short to check, so its matrices are those at `evaluated_coef`.
    `rivals` has a row for each lower maximum that is known, or is None.
    """

    cdef Landscape landscape(self, Py_ssize_t n, int size) except *:
        cdef int count = 0 if self.rivals is None else len(self.rivals)
        return Landscape(
            Summit(doubles(self.coef, size), self.value, self.penalty,
                   doubles(self.information, size * size), data_of(self.curvature), NULL,
                   data_of(self.penalty_gradient), self.peak, self.inflation,
                   doubles(self.q, n), doubles(self.remainder, size * size)),
            Peaks(count, doubles(self.rivals, count * size), doubles(self.rival_values, count)),
            self.rugged)


cdef Point snapshot(const Solver* solver, Status status):
    cdef int size = solver.model.size
    cdef Point point = Point.__new__(Point)
    point.status, point.iterations, point.passes = status, solver.iterations, solver.passes
    point.value, point.peak = solver.point.value if status == OK else NAN, solver.point.peak
    point.penalty, point.inflation = solver.point.penalty, solver.point.inflation
    point.evaluated_loglik = solver.point.value - point.penalty
    point.coef = point.evaluated_coef = new_vector(size, solver.point.coef)
    point.information = new_matrix(size, size, solver.point.information)
    point.root = new_matrix(size, size, solver.point.root)
    point.curvature = new_vector(size * size, solver.curvature)
    point.penalty_gradient = new_vector(size, solver.point.penalty_gradient)
    return point


cdef Point fitted_point(const Solver* solver, Status status):
    """After `fit`, whose last step was not evaluated."""
    cdef Point top = snapshot(solver, status)
    if status == OK:
        top.evaluated_loglik -= solver.decrement ** 2 / 2
        top.evaluated_coef = new_vector(solver.model.size, solver.point.coef)
        add_scaled(-1, solver.step, solver.model.size, data_of(top.evaluated_coef))
    return top


cdef class Searches:
    """For each test or limit: its answer (NaN on failure), its status, and where it ended.

    `excess` is the most by which one of them met a maximum above the summit.
    """

    cdef readonly object answer, status, coef
    cdef public double excess
    cdef public int failures
    cdef readonly int passes, trials


cdef class Chart:
    """Every coefficient's limits at one level, with what they have learnt from each other."""

    cdef Atlas atlas
    cdef Workspace memory
    cdef object contrasts
    cdef readonly int passes, trials


cdef struct Batch:
    Search* searches
    Landscape landscape
    double tolerance
    const double* rows
    const double* values    # the constraints' values, or each limit's side
    int constraints         # per search; zero for limits
    double drop
    const Atlas* atlas      # may be NULL
    double* answer
    double* status
    double* coef
    double* excess          # per thread


cdef void search_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef Batch* batch = <Batch*>context
    cdef Search* search = &batch.searches[thread]
    cdef int size = search.solver.model.size, count = batch.constraints
    cdef Goal goal
    if interrupted(&search.solver.sweeper, 0):
        return
    if count:
        batch.status[index] = <int>test(
            search, &batch.landscape, batch.rows + index * count * size,
            batch.values + index * count, count, batch.tolerance, batch.answer + index)
    elif batch.atlas:
        batch.status[index] = <int>limit_by_atlas(
            search, &batch.landscape, batch.atlas, batch.rows + index * size,
            <int>batch.values[index], batch.tolerance, batch.answer + index)
    else:
        goal = Goal(&batch.landscape, batch.rows + index * size, batch.drop,
                    <int>batch.values[index], batch.tolerance, NULL, 0)
        batch.status[index] = <int>limit(search, &goal, batch.answer + index)
    batch.excess[thread] = max(batch.excess[thread], search.excess)
    copy(search.best, size, batch.coef + index * size)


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
        if tau and not (pseudo is None and twins is None):
            raise TypeError("Firth's penalty cannot be combined with further rows")
        if pseudo is not None and pseudo.data.k != k:
            raise TypeError("the pseudo-rows must have the data's columns")
        self.rows, self.pseudo, self.twins = rows, pseudo, twins
        self.model = firth_model(rows.data, tau)
        self.model.size += twins is not None
        self.model.twins = doubles(twins, rows.data.n)
        if pseudo is not None:
            self.model.pseudo = pseudo.data
            self.model.pseudo_extent = abs(pseudo.columns).max()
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

    cdef Workspace open(self, Search** searches, int count, int threads, int max_iter,
                        Point summit=None):
        """Set up `count` searches, each sweeping with up to `threads` threads."""
        cdef Workspace workspace = Workspace.__new__(Workspace)
        cdef Search unplaced
        cdef Search* search
        cdef int index
        for placed in range(2):
            if placed:
                workspace.open(self.model.size)
            searches[0] = <Search*>take(&workspace.arena, count * sizeof(Search) // sizeof(double))
            for index in range(count):
                search = searches[0] + index if placed else &unplaced
                lay_out_search(search, &workspace.arena, self.model.data.n, self.model.size,
                               self.model.tau != 0, threads if self.model.data.tiles else 1)
                search.solver.model, search.solver.max_iter = self.model, max_iter
                if summit is not None and summit.memory is not None:
                    search.solver.model.anchor = &summit.anchor
                workspace.attach(&search.solver.sweeper, index == 0)
        return workspace

    def fit(self, start, int max_iter, double tolerance, int threads, int starts=0, curvature=None):
        """Climb from `start` to a local maximum, with any guess at the penalty's curvature.

        With `starts` at 1, go on to the highest maximum if there are signs of several. With more,
        try at least that many starts.
        """
        cdef int size = self.model.size
        cdef const double* guess = doubles(curvature, size * size)
        cdef const double* coef = doubles(start, size)
        cdef Search* search
        cdef Status status
        cdef Workspace workspace = self.open(&search, 1, threads, max_iter)
        with nogil:
            status = climb(search, coef, guess, tolerance, starts)
        workspace.close()
        cdef const Peaks* rivals = &search.own.rivals
        cdef Point top = fitted_point(&search.solver, status)
        top.trials, top.rugged = search.explorer.trials, search.own.rugged
        if rivals.count:
            top.rivals = new_matrix(rivals.count, size, rivals.coef)
            top.rival_values = new_vector(rivals.count, rivals.value)
        return top

    def evaluate(self, coef, int threads):
        """The model at `coef`."""
        cdef const double* values = doubles(coef, self.model.size)
        cdef Search* search
        cdef Status status
        cdef Workspace workspace = self.open(&search, 1, threads, 0)
        with nogil:
            begin(&search.solver, NULL)
            status = go_to(&search.solver, values)
        workspace.close()
        return snapshot(&search.solver, status)

    cdef Workspace open_at(self, Solver** solver, Point top, int threads):
        cdef int size = self.model.size
        cdef Landscape landscape = top.landscape(self.model.data.n, size)
        cdef Search* search
        cdef Workspace workspace = self.open(&search, 1, threads, 0)
        solver[0] = &search.solver
        set_out(solver[0], &landscape.top)
        copy(data_of(top.root), size * size, solver[0].point.root)
        return workspace

    def survey(self, Point top not None, int threads):
        """A maximum with a better estimate of its curvature, for searches to set out from."""
        if not self.model.tau:
            return top
        cdef Solver* solver
        cdef int size = self.model.size
        cdef bint wide = size >= WORTH_FREEZING_Q and not self.model.precision
        cdef cnp.ndarray q = new_vector(self.model.data.n * wide, NULL)
        cdef double* q_data = data_of(q)
        cdef Workspace workspace = self.open_at(&solver, top, threads)
        with nogil:
            hat_diagonal(&solver.model.data, NULL, solver.point.root, &solver.sweeper,
                         solver.point.q)
            clear(solver.point.q + solver.model.data.n, TILE)
            if solver.model.data.tiles:
                estimate_curvature(solver, 0)
            if wide:
                begin_curvature(&solver.model, &solver.point, &solver.sweeper, 0, solver.bound)
                copy(solver.point.q, solver.model.data.n, q_data)
        cdef Point summit = snapshot(solver, OK)
        if self.model.data.rough_tiles and not self.model.precision:
            self.anchor(summit, top, &solver.sweeper)
        workspace.close()
        summit.rivals, summit.rival_values = top.rivals, top.rival_values
        summit.rugged = top.rugged
        if wide:
            summit.q = q
            summit.remainder = new_vector(size * size + SLACK, solver.curvature)[:size * size]
            add_scaled(-1, solver.bound, size * size, data_of(summit.remainder))
        return summit

    def curvatures(self, Point top not None):
        """That of Firth's penalty, and the share of it that is due to the rows' effect on each
        other's q. Both are worth their cost only where many similar models will follow.
        """
        cdef Solver* solver
        cdef int size = self.model.size
        cdef Workspace workspace = self.open_at(&solver, top, 1)
        cdef const double* coef = doubles(top.evaluated_coef, size)
        cdef Status status
        with nogil:
            solver.rough_above = 0
            status = go_to(solver, coef, True)
            if status == OK:
                estimate_curvature(solver, curvature_bands(&self.model))
                begin_curvature(&solver.model, &solver.point, &solver.sweeper, 1, solver.bound)
        whole = new_vector(size * size, solver.curvature)
        own = new_vector(size * size, solver.bound) if status == OK else whole
        workspace.close()
        return whole, whole - own

    cdef anchor(self, Point summit, Point top, Sweeper* sweeper):
        cdef int size = self.model.size
        summit.memory = Workspace.__new__(Workspace)
        for placed in range(2):
            if placed:
                summit.memory.open(0)
            lay_out_anchor(&summit.anchor, &summit.memory.arena, self.model.data.n, size)
        copy(doubles(top.evaluated_coef, size), size, summit.anchor.coef)
        copy(doubles(top.information, size * size), size * size, summit.anchor.information)
        with nogil:
            fill_anchor(&summit.anchor, &self.model.data, sweeper)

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

    def tests(self, Point summit not None, rows, values, int max_iter, double tolerance,
              int threads):
        """For each i, the likelihood-ratio statistic for rows[i] @ theta == values[i]."""
        cdef Batch batch
        count, batch.constraints = values.shape
        batch.atlas = NULL
        batch.rows = doubles(rows, values.size * self.model.size)
        batch.values = doubles(values, values.size)
        return self.search(&batch, count, summit, max_iter, tolerance, threads)

    def limits(self, Point summit not None, contrasts, sides, double drop, int max_iter,
               double tolerance, int threads, Chart shared=None):
        """For each i, the contrasts[i] @ theta at which the profile has fallen by `drop`, on side
        sides[i] (-1 or 1) of the summit.
        """
        cdef Batch batch
        batch.constraints, batch.drop = 0, drop
        batch.atlas = NULL if shared is None else &shared.atlas
        batch.rows = doubles(contrasts, len(sides) * self.model.size)
        batch.values = doubles(sides, len(sides))
        return self.search(&batch, len(sides), summit, max_iter, tolerance, threads)

    def chart(self, Point summit not None, contrasts, double drop, int max_iter, double tolerance,
              int threads):
        """For `limits`, with a contrast for each coefficient. None unless the summit is rugged."""
        cdef int index, size = self.model.size
        if not summit.rugged or size > WIDEST_ATLAS:
            return None
        cdef Chart shared = Chart.__new__(Chart)
        shared.memory, shared.contrasts = Workspace.__new__(Workspace), contrasts
        for placed in range(2):
            if placed:
                shared.memory.open(0)
            lay_out_atlas(&shared.atlas, &shared.memory.arena, size)
        shared.atlas.drop, shared.atlas.contrasts = drop, doubles(contrasts, size * size)
        cdef Landscape landscape = summit.landscape(self.model.data.n, size)
        cdef int workers = self.workers(2 * size, threads, True)
        cdef Search* searches
        cdef Workspace workspace = self.open(&searches, workers, threads // workers, max_iter,
                                             summit)
        with nogil:
            chart(&shared.atlas, searches, workers, &landscape, tolerance)
        workspace.close()
        for index in range(workers):
            shared.passes += searches[index].solver.passes
            shared.trials += searches[index].explorer.trials
        return shared

    cdef int workers(self, Py_ssize_t count, int threads, bint rugged) noexcept:
        """How many of the threads should each take whole searches."""
        cdef double work = self.model.data.n * (self.model.size + 8.0) ** 2
        if work > LONG_SWEEP and self.model.data.tiles:
            return 1
        work *= count * (RUGGED_WORK if rugged else 1)
        return <int>max(1.0, min(<double>min(threads, count, <int>MAX_THREADS),
                                 work / WORK_PER_THREAD))

    cdef Searches search(self, Batch* batch, Py_ssize_t count, Point summit, int max_iter,
                         double tolerance, int threads):
        cdef int index, size = self.model.size
        cdef int workers = self.workers(count, threads, summit.rugged)
        cdef double[MAX_THREADS] excess
        cdef Searches found = Searches.__new__(Searches)
        found.answer, found.status = new_vector(count, NULL), new_vector(count, NULL)
        found.coef = new_matrix(count, size, NULL)
        batch.landscape, batch.tolerance = summit.landscape(self.model.data.n, size), tolerance
        batch.answer, batch.status = data_of(found.answer), data_of(found.status)
        batch.coef, batch.excess = data_of(found.coef), excess
        cdef Workspace workspace = self.open(&batch.searches, workers, threads // workers, max_iter,
                                             summit)
        for index in range(workers):
            excess[index] = 0
        with nogil:
            run_tasks(search_task, batch, count, workers)
        workspace.close()
        for index in range(workers):
            found.passes += batch.searches[index].solver.passes
            found.trials += batch.searches[index].explorer.trials
            found.excess = max(found.excess, excess[index])
        for index in range(count):
            found.failures += batch.status[index] != 0
        return found
