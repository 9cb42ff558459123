"""One likelihood under a series of normal priors. A change of prior needs no pass over the rows."""

from libc.math cimport INFINITY, hypot, sqrt

from firthc._core.design cimport report
from firthc._core.linalg cimport add_square, clear, copy, dot, inverse_root, kernels
from firthc._core.native cimport ITERATION_LIMIT, OK, SINGULAR
from firthc._core.solver cimport advance, go_to, propose


cdef Status change_precision(Solver* solver, const double* precision) noexcept nogil:
    """Give the solver's model that precision, at the point that it last evaluated, and propose a
    step. The model's own must be writable.
    """
    cdef int j, m, size = solver.model.size
    cdef double* own = <double*>solver.model.precision
    cdef double change, pull
    cdef bint loses_digits = False
    for j in range(size):
        pull = 0
        loses_digits |= own[j * size + j] > 1e3 * (
            solver.point.information[j * size + j] - own[j * size + j] + precision[j * size + j])
        for m in range(size):
            change = precision[j * size + m] - own[j * size + m]
            solver.point.information[j * size + m] += change
            pull += change * solver.point.coef[m]
        solver.point.gradient[j] -= pull
        solver.point.value -= pull * solver.point.coef[j] / 2
    copy(precision, size * size, own)
    cdef Status status = OK
    if loses_digits or not inverse_root(solver.point.information, size, solver.point.work,
                                        solver.point.root):
        status = go_to(solver, solver.point.coef)
    return SINGULAR if status == OK and not propose(solver) else status


cdef double degrees_removed(Solver* solver) noexcept nogil:
    """tr(precision V), where V is the inverse of the penalised information."""
    cdef int j, size = solver.model.size
    cdef double total = 0
    for j in range(size):
        kernels.combine(solver.model.precision, size, solver.point.root + j * size, solver.image)
        total += dot(solver.image, solver.point.root + j * size, size)
    return total


cdef void cauchy_precision(const double* targets, const double* sd, int k, double* scaled,
                           double* work, double* out) noexcept nogil:
    cdef int j
    for j in range(k * k):
        scaled[j] = targets[j] / sd[j // k]
    clear(out, k * k)
    add_square(scaled, k, 1, work, out)


cdef Status settle_cauchy(Solver* solver, const double* targets, const double* basis,
                          const double* scales, double tolerance, double* sd, double* space,
                          int* rounds) noexcept nogil:
    """Row j of `targets` has a normal prior with standard deviation sd[j]. Fit, set
    sd^2 = (estimate^2 + error^2 + scale^2) / 2, and repeat until that changes nothing.

    `space` has room for two matrices.
    """
    cdef int j, k = solver.model.size
    cdef double* params = solver.direction
    cdef double* errors = solver.outwards
    cdef double updated, change, last_change = INFINITY
    cdef Status status
    rounds[0] = 0
    while rounds[0] < 10 * solver.max_iter:
        rounds[0] += 1
        cauchy_precision(targets, sd, k, space, solver.point.work, space + k * k)
        status, solver.iterations = change_precision(solver, space + k * k), 0
        # Each fit need only be closer than the prior is to its final value.
        while status == OK and solver.decrement > max(tolerance, min(last_change, 1.0) / 30):
            status = advance(solver)
        if status != OK:
            return status
        for j in range(k):
            solver.shifts[j] = solver.point.coef[j] + solver.step[j]
        report(basis, k, solver.shifts, solver.point.root, k, params, errors)
        change = 0
        for j in range(k):
            updated = hypot(hypot(params[j], errors[j]), scales[j]) / sqrt(2)
            change, sd[j] = max(change, abs(updated / sd[j] - 1)), updated
        # Convergence is linear, so the change still to come is a geometric series.
        if (change <= 0.1 * tolerance * max(1 - change / last_change, 1e-3)
                and solver.decrement <= tolerance):
            return OK
        last_change = change
    return ITERATION_LIMIT
