# Fits of one design under a series of normal priors, each from the last.

cdef class Priors:
    """For one thread at a time."""

    cdef PriorPath path
    cdef Workspace workspace
    cdef Rows rows
    cdef Status status
    cdef cnp.ndarray trace
    cdef readonly double degrees_removed

    def __init__(self, Rows rows not None, start, settings):
        self.rows, self.workspace = rows, new_workspace()
        while self.workspace.lay_out():
            self.path = new_prior_path(&self.workspace.arena, rows.data,
                                       sweep_threads(&rows.data, settings[2]))
        self.workspace.watch_over(&self.path.solver.sweeper, True)
        self.path.solver.options = options_of(settings)
        self.trace = start_trace(&self.path.solver, settings)
        copy(doubles(start, rows.data.k), rows.data.k, self.path.last)

    def fit_ridge(self, unit, double size, double tolerance):
        """With the precision `size` * `unit`. Returns the log-likelihood there, or NaN."""
        cdef int k = self.rows.data.k
        cdef const double* matrix = doubles(unit, k * k)
        cdef double loglik = NAN
        self.workspace.open(k)
        with nogil:
            self.status = fit_ridge(&self.path, matrix, size, tolerance, &loglik,
                                    &self.degrees_removed)
        self.workspace.close()
        return loglik

    def fit_cauchy(self, targets, basis, scales, sd):
        """Iterate `sd`, in place, to the fixed point of Cauchy priors. Returns the rounds taken."""
        cdef int rounds = 0, k = self.rows.data.k
        cdef const double* rows = doubles(targets, k * k)
        cdef const double* columns = doubles(basis, k * k)
        cdef const double* wanted = doubles(scales, k)
        cdef double* current = doubles(sd, k)
        self.workspace.open(k)
        with nogil:
            self.status = fit_cauchy(&self.path, rows, columns, wanted, current, &rounds)
        self.workspace.close()
        return rounds

    @property
    def precision(self):
        return new_matrix(self.rows.data.k, self.rows.data.k, self.path.precision)

    def top(self):
        """The last fit. Nothing more may be asked after this."""
        if self.status == OK:
            take_last_step(&self.path.solver)
        return snapshot(&self.path.solver, self.status, self.trace)
