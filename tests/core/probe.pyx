"""The lower layers as Python functions, through the interfaces that the layers above them use."""

from libc.math cimport INFINITY

from firthc._core.kernels cimport SLACK, TILE
from firthc._core.linalg cimport (
    Arena, Rows, clear, copy, dense_rows, factor_work_size, find_root, release, reserve,
)
from firthc._core.model cimport (
    Model, Point, Reference, add_curvature_band, add_penalty_gradient, curvature_bands,
    diagonal_curvature, evaluate, evaluate_increment, firth_model, increment_error, new_reference,
)
from firthc._core.optimize cimport (
    Newton, Solver, add_constraint, factor_hessian, new_newton, new_solver, newton_step, tangent,
)

import numpy as np


cdef double* address(double[::1] values):
    return NULL if values is None else &values[0]


cdef object roomy(values):
    """Flat, with the SLACK that the kernels may read."""
    return None if values is None else np.r_[np.ravel(values), np.zeros(SLACK)]


cdef object array(const double* values, shape):
    out = np.empty(np.prod(shape))
    copy(values, out.size, address(out))
    return out.reshape(shape)


cdef class Objective:
    cdef Arena arena
    cdef Solver solver
    cdef Reference reference
    cdef object held

    def __init__(self, X, y, weights=None, offset=None, tau=0.0, pseudo_weights=None,
                 precision=None):
        n, k = X.shape
        padded = np.r_[X, np.zeros((-n % TILE, k))]
        tiles = roomy(padded.reshape(-1, TILE, k).transpose(0, 2, 1))
        single = np.r_[tiles, 0, 0].astype(np.float32)[:len(tiles) // 2 * 2].view(np.float64)
        self.held = [roomy(each) for each in (y, weights, offset, pseudo_weights, precision)]
        y, weights, offset, pseudo_weights, precision = self.held
        self.held += [tiles, single]
        cdef Rows rows = dense_rows(address(tiles), n, k, address(y), address(weights),
                                    address(offset))
        rows.single_tiles = <float*>address(single)
        cdef Model model = firth_model(rows, tau)
        model.size += pseudo_weights is not None
        model.pseudo_weights, model.precision = address(pseudo_weights), address(precision)
        for has_memory in (False, True):
            if has_memory and not reserve(&self.arena):
                raise MemoryError
            self.solver = new_solver(&self.arena, n, model.size, True, 1)
            self.reference = new_reference(&self.arena, n, model.size)
        self.solver.model = model

    def __dealloc__(self):
        release(&self.arena)

    def at(self, coef, precision="double", bint keeps=False):
        """The value, the gradient, and the error that the core expects of that precision."""
        cdef Model* model = &self.solver.model
        cdef Point* point = &self.solver.point
        coef = roomy(coef)
        copy(address(coef), model.size, point.coef)
        if precision == "incremental":
            assert not evaluate_increment(&self.reference, model, point, &self.solver.sweeper)
            error = increment_error(&self.reference, model, point, True)
        else:
            assert not evaluate(model, point, &self.solver.sweeper, precision == "single",
                                &self.reference if keeps else NULL)
            error = point.rounding
        add_penalty_gradient(model, point, &self.solver.sweeper, precision == "single")
        return point.value, array(point.gradient, model.size), error

    def hessian(self, coef, bands=INFINITY):
        """With that many bands of the penalty's curvature."""
        self.at(coef)
        cdef Model* model = &self.solver.model
        cdef double* curvature = self.solver.curvature.matrix
        clear(curvature, model.size * model.size)
        if model.tau:
            diagonal_curvature(model, &self.solver.point, &self.solver.sweeper, 0, False, curvature)
            for band in range(int(min(bands, curvature_bands(model)))):
                add_curvature_band(model, &self.solver.point, &self.solver.sweeper, band, False,
                                   curvature)
        return -self.information - array(curvature, (model.size, model.size))

    @property
    def information(self):
        return array(self.solver.point.information, (self.solver.model.size,) * 2)

    @property
    def penalty_gradient(self):
        return array(self.solver.point.penalty_gradient, self.solver.model.size)

    @property
    def convexity_bound(self):
        return self.solver.point.convexity.bound


def inverse_root(matrix):
    """None unless the matrix is positive definite."""
    k = len(matrix)
    flat, work, root = roomy(matrix), np.zeros(factor_work_size(k)), roomy(np.zeros((k, k)))
    if find_root(address(flat), k, address(work), address(root)):
        return root[:k * k].reshape(k, k)


def constrained_newton(hessian, gradient, rows, shifts):
    """With minus the Hessian given: Newton's step with rows @ step == 0, and the tangent and its
    curvature for rows @ move == shifts. None if the rows are dependent or there is no maximum.
    """
    cdef Arena arena = Arena(NULL, 0)
    cdef int k = len(gradient)
    new_newton(&arena, k)
    reserve(&arena)
    cdef Newton newton = new_newton(&arena, k)
    flat, step, move = roomy(hessian), roomy(np.zeros(k)), roomy(np.zeros(k))
    gradient, scales = roomy(gradient), roomy(np.diag(abs(np.diag(hessian))))
    try:
        for row, shift in zip(map(roomy, rows), shifts):
            if not add_constraint(&newton, address(row), shift, address(scales)):
                return None
        if not factor_hessian(&newton, address(flat), 1, address(flat), 0):
            return None
        newton_step(&newton, address(gradient), address(step))
        curvature = tangent(&newton, newton.constraints.values, address(move))
        return step[:k], move[:k], curvature
    finally:
        release(&arena)
