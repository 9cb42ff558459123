# A model, and its fits.

cdef class Problem:
    """The function that model.pxd calls a Model."""

    cdef Model model
    cdef readonly Rows rows, prior_rows
    cdef readonly object pseudo_weights, precision

    def __init__(self, Rows rows not None, double tau=0, *, Rows prior_rows=None,
                 pseudo_weights=None, precision=None):
        if tau and not (prior_rows is None and pseudo_weights is None):
            raise TypeError("Firth's penalty cannot be combined with further rows")
        if prior_rows is not None and prior_rows.data.k != rows.data.k:
            raise TypeError("the prior's rows must have the data's columns")
        self.rows, self.prior_rows, self.pseudo_weights = rows, prior_rows, pseudo_weights
        self.model = firth_model(rows.data, tau)
        self.model.size += pseudo_weights is not None
        self.model.pseudo_weights = doubles(pseudo_weights, rows.data.n)
        if prior_rows is not None:
            self.model.prior_rows = prior_rows.data
            self.model.prior_extent = abs(prior_rows.columns).max()
        if precision is not None:
            self.precision = new_square(self.model.size)
            self.precision[:] = precision
            self.model.precision = data_of(self.precision)

    @property
    def tau(self):
        return self.model.tau

    @property
    def size(self):
        return self.model.size

    cdef Workspace open(self, Search** searches, int count, int threads, Options options,
                        Point start=None):
        """Set up `count` searches, each sweeping with up to `threads` threads."""
        cdef Workspace workspace = new_workspace()
        cdef Search search
        cdef int index
        while workspace.lay_out():
            searches[0] = <Search*>take_bytes(&workspace.arena, count * sizeof(Search))
            for index in range(count):
                search = new_search(&workspace.arena, self.model.data.n, self.model.size,
                                    self.model.tau != 0, sweep_threads(&self.model.data, threads))
                search.solver.model, search.solver.options = self.model, options
                if start is not None and start.memory is not None:
                    search.solver.model.reference = &start.reference
                workspace.watch_over(&search.solver.sweeper, index == 0)
                if searches[0]:
                    searches[0][index] = search
        workspace.open(self.model.size)
        return workspace

    cdef Workspace open_at(self, Solver** solver, Point top, Options options, int threads):
        cdef int size = self.model.size
        cdef Maxima maxima = top.maxima(self.model.data.n, size)
        cdef Search* search
        cdef Workspace workspace = self.open(&search, 1, threads, options)
        solver[0] = &search.solver
        resume(solver[0], &maxima.highest)
        copy(data_of(top.root), size * size, search.solver.point.root)
        return workspace

    def fit(self, start, settings, int starts=0, curvature=None, bint only_if_cheap=False):
        """Climb from `start` to a local maximum, with any guess at the penalty's curvature.

        With `starts` at 1, go on to the highest maximum if there are signs of several. With more,
        try at least that many starts. `only_if_cheap` stalls in place of a long search.
        """
        cdef int size = self.model.size
        cdef const double* guess = doubles(curvature, size * size)
        cdef const double* coef = doubles(start, size)
        cdef Search* search
        cdef Status status
        cdef Workspace workspace = self.open(&search, 1, settings[2], options_of(settings))
        trace = start_trace(&search.solver, settings)
        with nogil:
            status = fit_and_explore(search, coef, guess, starts, only_if_cheap)
        workspace.close()
        cdef const Points* others = &search.own.others
        cdef Point top = snapshot(&search.solver, status, trace)
        top.is_multimodal, top.iterations = search.own.is_multimodal, search.iterations
        if others.count:
            top.others = new_matrix(others.count, size, others.coef)
            top.other_values = new_vector(others.count, others.value)
        return top

    def evaluate(self, coef, int threads):
        """The model at `coef`."""
        cdef const double* values = doubles(coef, self.model.size)
        cdef Search* search
        cdef Status status
        cdef Workspace workspace = self.open(&search, 1, threads, Options(0, 0))
        with nogil:
            begin(&search.solver, VALUE, NULL)
            status = go_to(&search.solver, values, False)
        workspace.close()
        cdef Point point = snapshot(&search.solver, status)
        point.gradient = new_vector(self.model.size, search.solver.point.gradient)
        return point

    def prepare_start(self, Point top not None, int threads):
        """The same maximum, with what makes tests and limits from it quick."""
        if not self.model.tau:
            return top
        cdef Solver* solver
        cdef int size = self.model.size
        cdef Workspace workspace = self.open_at(&solver, top, Options(0, 0), threads)
        cdef Point start
        cdef bint freezes_q
        with nogil:
            freezes_q = prepare_start(solver, solver.curvature.bound)
        start = snapshot(solver, OK)
        start.others, start.other_values = top.others, top.other_values
        start.is_multimodal = top.is_multimodal
        if freezes_q:
            start.q = new_vector(self.model.data.n, solver.point.q)
            start.remainder = new_square(size)
            copy(solver.curvature.bound, size * size, data_of(start.remainder))
        if self.model.data.single_tiles and not self.model.precision:
            start.memory = new_workspace()
            while start.memory.lay_out():
                start.reference = new_reference(&start.memory.arena, self.model.data.n, size)
            copy(doubles(top.evaluated_coef, size), size, start.reference.coef)
            copy(solver.point.information, size * size, start.reference.information)
            with nogil:
                complete_reference(&start.reference, &self.model.data, &solver.sweeper)
        workspace.close()
        return start

    def curvatures(self, Point top not None):
        """That of Firth's penalty, and the share of it that is due to the rows' effect on each
        other's q. Both are worth their cost only where many similar models will follow.
        """
        cdef Solver* solver
        cdef int size = self.model.size
        cdef Workspace workspace = self.open_at(&solver, top, Options(0, 0), 1)
        cdef const double* coef = doubles(top.evaluated_coef, size)
        cdef Status status
        with nogil:
            status = go_to(solver, coef, True)
            if status == OK:
                estimate_curvature(solver, curvature_bands(&self.model))
                diagonal_curvature(&self.model, &solver.point, &solver.sweeper, 1, False,
                                   solver.curvature.bound)
        whole = new_vector(size * size, solver.curvature.matrix)
        own = new_vector(size * size, solver.curvature.bound) if status == OK else whole
        workspace.close()
        return whole, whole - own

    def refit_intercept(self, Point top not None, settings):
        """Firth's maximum with the first coefficient refitted without the penalty."""
        cdef Solver* solver
        cdef Status status
        cdef Workspace workspace = self.open_at(&solver, top, options_of(settings), settings[2])
        with nogil:
            status = refit_intercept(solver)
        workspace.close()
        return snapshot(solver, status)
