"""Fits of one design under a series of normal priors, each from the last, for the Python layer."""

cimport numpy as cnp
from libc.math cimport NAN

from firthc._core.arrays cimport doubles, new_matrix
from firthc._core.linalg cimport add_scaled, clear, copy, dot, kernels
from firthc._core.native cimport OK, Status, take
from firthc._core.objective cimport firth_model
from firthc._core.problem cimport fitted_point
from firthc._core.reprior cimport cauchy_precision, change_precision, degrees_removed, settle_cauchy
from firthc._core.rows cimport Rows
from firthc._core.solver cimport begin, go_near, lay_out_solver, settle, take_last_step
from firthc._core.state cimport Solver
from firthc._core.workspace cimport Workspace

cnp.import_array()


cdef class Priors:
    """For one thread at a time."""

    cdef Solver solver
    cdef Workspace workspace
    cdef Rows rows
    cdef double tolerance
    cdef Status status
    cdef bint has_point
    cdef double* space
    cdef double* start      # the last sound point
    cdef readonly double degrees_removed

    def __init__(self, Rows rows not None, start, int max_iter, double tolerance, int threads):
        cdef int k = rows.data.k
        cdef double* precision
        self.rows, self.tolerance, self.workspace = rows, tolerance, Workspace.__new__(Workspace)
        for placed in range(2):
            if placed:
                self.workspace.open(0)
            lay_out_solver(&self.solver, &self.workspace.arena, rows.data.n, k, False,
                           threads if rows.data.tiles else 1)
            precision = take(&self.workspace.arena, k * k)
            self.start = take(&self.workspace.arena, k)
            self.space = take(&self.workspace.arena, 2 * k * k)
        self.workspace.attach(&self.solver.sweeper, True)
        self.solver.model, self.solver.max_iter = firth_model(rows.data, 0), max_iter
        self.solver.model.precision = precision
        begin(&self.solver, NULL)
        self.solver.rough_above = 1e300
        copy(doubles(start, k), k, self.start)

    cdef Status prepare(self, const double* precision) noexcept nogil:
        """Evaluate the model under a first prior, unless the solver is at a sound point."""
        if self.has_point and self.status == OK:
            return OK
        cdef int k = self.solver.model.size
        self.has_point = True
        copy(precision, k * k, <double*>self.solver.model.precision)
        return go_near(&self.solver, self.start, False)

    def loglik(self, unit, double size, double tolerance):
        """Fit with the precision `size` * `unit`, and return the log-likelihood there, or NaN."""
        cdef Solver* solver = &self.solver
        cdef int k = solver.model.size
        clear(self.space, k * k)
        add_scaled(size, doubles(unit, k * k), k * k, self.space)
        self.workspace.hold_blas(k)
        with nogil:
            self.status, solver.iterations = self.prepare(self.space), 0
            if self.status == OK:
                self.status = change_precision(solver, self.space)
            if self.status == OK:
                self.status = settle(solver, tolerance)
        self.workspace.close()
        if self.status != OK:
            return NAN
        self.degrees_removed = degrees_removed(solver)
        copy(solver.point.coef, k, self.start)
        copy(solver.point.coef, k, solver.shifts)
        add_scaled(1, solver.step, k, solver.shifts)
        kernels.combine(self.space, k, solver.shifts, solver.image)
        return solver.point.value + (
            solver.decrement ** 2 + dot(solver.shifts, solver.image, k)) / 2

    def settle_cauchy(self, targets, basis, scales, sd):
        """Iterate `sd`, in place, to the fixed point of Cauchy priors. Returns the rounds taken."""
        cdef int rounds = 0, k = self.solver.model.size
        cdef const double* rows = doubles(targets, k * k)
        cdef const double* columns = doubles(basis, k * k)
        cdef const double* wanted = doubles(scales, k)
        cdef double* current = doubles(sd, k)
        self.workspace.hold_blas(k)
        with nogil:
            cauchy_precision(rows, current, k, self.space, self.solver.point.work,
                             self.space + k * k)
            self.status = self.prepare(self.space + k * k)
            if self.status == OK:
                self.status = settle_cauchy(&self.solver, rows, columns, wanted, self.tolerance,
                                            current, self.space, &rounds)
        self.workspace.close()
        return rounds

    @property
    def precision(self):
        return new_matrix(self.solver.model.size, self.solver.model.size,
                          self.solver.model.precision)

    def top(self):
        """The last fit. Nothing more may be asked after this."""
        if self.status == OK:
            take_last_step(&self.solver)
        return fitted_point(&self.solver, self.status)
