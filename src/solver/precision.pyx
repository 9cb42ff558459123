"""Evaluate the solver's point in the cheapest way that is precise enough.

A *rough* pass is in single precision, and only steers. An *anchored* one is too, but meets the
default tolerance. Any other is exact.
"""

from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, sqrt

from firthc._core.anchor cimport anchor_at_point, anchored_error, evaluate_anchored
from firthc._core.linalg cimport copy, dot
from firthc._core.native cimport INTERRUPTED, OK
from firthc._core.objective cimport Point, add_penalty_gradient, evaluate

cdef enum:
    USUAL_ITERATIONS = 10

# Single precision leaves about four digits in I^-1 up to this inflation and this q.
cdef double ROUGH_INFLATION = 1e3, ROUGH_PEAK = 1e7
# In standard errors, what the default tolerance leaves to single precision.
cdef double SPARE_ERROR = 4e-7


cdef double spare_error(double tolerance) noexcept nogil:
    return SPARE_ERROR * min(1e6 * tolerance, 1.0)


cdef bint may_be_rough(const Solver* solver) noexcept nogil:
    """Whether single precision is likely to serve near the current point."""
    return (solver.model.data.rough_tiles != NULL and solver.point.inflation < ROUGH_INFLATION
            and solver.point.peak < ROUGH_PEAK)


cdef Status evaluate_here(Solver* solver, bint rough) noexcept nogil:
    """In single precision if asked, and if that turns out to leave enough digits."""
    cdef Status status
    solver.passes += 1
    solver.has_stepped = False
    if (not rough or may_be_last(solver)) and is_anchored(solver):
        return OK
    if rough and may_be_rough(solver):
        status = evaluate(&solver.model, &solver.point, &solver.sweeper, True)
        if status == INTERRUPTED or status == OK and solver.point.inflation < 10 * ROUGH_INFLATION:
            return status
    status = evaluate_exactly(solver)
    if status != OK:
        solver.point.inflation = INFINITY
    return status


cdef inline bint may_be_last(const Solver* solver) noexcept nogil:
    """Whether to anchor a pass that could be rough: if that costs no more, and may be enough."""
    return solver.rough_above and solver.last_decrement < 0.1 and (
        solver.newton.constraints.count or solver.point.convexity < 0.5)


cdef inline double allowed_error(const Solver* solver) noexcept nogil:
    if solver.newton.constraints.count:
        return SPARE_ERROR * solver.rough_gradients
    return solver.spare_error


cdef bint is_near_anchor(Solver* solver, const Anchor* anchor) noexcept nogil:
    """Whether a point that was evaluated from it meets the tolerance."""
    cdef double error = anchored_error(anchor, &solver.model, &solver.point, True)
    solver.point.blur = error + error * error / FLT_EPSILON
    return error < allowed_error(solver)


cdef bint is_anchored(Solver* solver) noexcept nogil:
    """Evaluate from an anchor, if one is near enough to meet the tolerance."""
    cdef const Anchor* anchor = solver.model.anchor
    if solver.has_anchor:
        anchor = &solver.anchor
    return (anchor != NULL and may_be_rough(solver) and solver.iterations < USUAL_ITERATIONS
            and anchored_error(anchor, &solver.model, &solver.point, False) < allowed_error(solver)
            and evaluate_anchored(anchor, &solver.model, &solver.point, &solver.sweeper) == OK
            and is_near_anchor(solver, anchor))


cdef Status evaluate_exactly(Solver* solver) noexcept nogil:
    """In a fit, the point becomes the anchor of the passes that are left."""
    cdef Point* point = &solver.point
    cdef bint anchors = solver.spare_error and solver.model.tau and may_be_rough(solver)
    point.lesser = solver.anchor.lesser if anchors else NULL
    cdef Status status = evaluate(&solver.model, point, &solver.sweeper, False)
    solver.has_anchor, point.lesser = anchors and status == OK, NULL
    if solver.has_anchor:
        anchor_at_point(&solver.anchor, point, solver.model.size)
    return status


cdef double rough_q_error(const Solver* solver) noexcept nogil:
    """What rounding I^-1 to single precision costs, as a share of the error to spare. It is a share
    of the penalty's gradient, which at a maximum is minus the likelihood's.
    """
    cdef const Point* point = &solver.point
    cdef int j, size = solver.model.size
    cdef double squares = 0.1 * size * (1 if solver.is_firm else point.peak)
    # Where the objective is flat the error would grow, and it must not be what holds a fit up.
    if not (solver.spare_error and may_be_rough(solver) and solver.iterations < USUAL_ITERATIONS
            and (solver.is_firm or solver.iterations and point.convexity < 0.5)):
        return INFINITY
    for j in range(size):
        squares += dot(point.root + j * size, point.gradient, j + 1) ** 2
    return FLT_EPSILON * sqrt(squares * point.inflation / size) / solver.spare_error


cdef void complete(Solver* solver) noexcept nogil:
    """Add the penalty's gradient to a point that is accepted."""
    cdef double error = 0 if solver.point.rough else rough_q_error(solver)
    # A test or limit needs only a value, in which an error of the gradient is of second order.
    if solver.rough_gradients and solver.newton.constraints.count and may_be_rough(solver):
        error = 0
    # Sums in single precision add about half to the error.
    add_penalty_gradient(&solver.model, &solver.point, &solver.sweeper, 1.5 * error < 1, error < 1)
    solver.summit_q = NULL
    solver.exact = solver.model.tau == 0
    if solver.point.value > solver.highest_value and not (solver.point.rough or too_noisy(solver)):
        solver.highest_value = solver.point.value
        copy(solver.point.coef, solver.model.size, solver.highest)


cdef bint too_noisy(const Solver* solver, double times=1) noexcept nogil:
    """Whether the information has lost so many digits that its determinant is in doubt."""
    return (solver.point.noise > times * (1e-7 + 1e-13 * abs(solver.point.value))
            and not solver.point.rough)
