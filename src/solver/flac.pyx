"""FLAC for a scanned model, as in firthc/_methods/flac.py."""

from libc.math cimport INFINITY, hypot, sqrt

from firthc._core.carriers cimport is_discrete
from firthc._core.linalg cimport add_scaled, dot, squared_distance
from firthc._core.native cimport OK, STALLED
from firthc._core.newton cimport add_constraint
from firthc._core.objective cimport hat_from_q
from firthc._core.profile cimport Summit, finish_test
from firthc._core.solver cimport begin, fit, go_to, propose
from firthc._core.starts cimport Twins, flac_given, flac_start
from firthc._core.worker cimport LAST_STEP, searched_null

# Within this many standard errors, `small_drop` errs less than a difference of values does.
cdef double SMALL_Z = 0.15


cdef double hat_drift(const Worker* worker) noexcept nogil:
    """The hat values are from before Firth's last step. That share of it reaches FLAC's estimate,
    and more where the step moves h between a few rows of unequal exposure.
    """
    cdef double strain = sqrt(min(worker.search.solver.point.strain, 1.0))
    return 0.003 + strain * (0.03 if is_discrete(&worker.exposure.carriers) else 0.3)


cdef Status fit_flac(const Plan* plan, Worker* worker) noexcept nogil:
    """From the solver at Firth's estimate."""
    cdef Solver* solver = &worker.search.solver
    cdef int k = worker.baseline.rows.k
    if solver.decrement * hat_drift(worker) > plan.tolerance and fit(
            solver, solver.point.coef, solver.curvature, plan.tolerance / hat_drift(worker),
            True) != OK:
        return STALLED
    cdef double beta = solver.point.coef[k]
    add_scaled(-1, solver.step, k + 1, solver.point.coef)  # to where q is from; h varies less
    hat_from_q(&solver.model.data, &solver.point, &solver.sweeper, worker.twins)
    cdef Twins twins = Twins(worker.twins, plan.flac_shift)
    flac_start(&worker.exposure, plan.baseline, &twins, beta, worker.start)
    solver.model.tau, solver.model.twins, solver.model.size = 0, worker.twins, k + 2
    worker.landscape.rivals.count = 0
    # Newton's last step leaves the estimate exact, and changes its standard error by a share of
    # that step which is well below the standard error itself, being mostly the indicator's.
    cdef double allowed = max(1.0, min(<double>LAST_STEP, 10 * sqrt(worker.exposure.spread)))
    return fit(solver, worker.start, NULL, plan.tolerance * allowed)


cdef double flac_error(const Solver* solver) noexcept nogil:
    """The exposure's standard error. Its coefficient is the last but for the indicator's."""
    cdef int size = solver.model.size
    return hypot(solver.point.root[(size - 2) * (size + 1)], solver.point.root[size * size - 2])


cdef double small_drop(Solver* solver, const Summit* top, double* work) noexcept nogil:
    """From the top to the solver's maximum, by the slope and the curvature at both ends.

    The twins have no anchor, so in single precision a difference of values would err by 2e-7.
    """
    cdef int size = solver.model.size
    cdef double* end = solver.point.coef
    add_scaled(-1, solver.step, size, end)  # to where those are known
    cdef const double* slope = solver.point.gradient
    cdef double rise = dot(slope, top.coef, size) - dot(slope, end, size)
    cdef double bend = (squared_distance(top.coef, end, top.information, size, work)
                        - squared_distance(top.coef, end, solver.point.information, size, work))
    return rise / 2 + bend / 12 - solver.decrement ** 2 / 2


cdef double flac_null(const Plan* plan, Worker* worker) noexcept nogil:
    """The maximum with the exposure's coefficient at zero, or NaN. There is only one."""
    cdef Solver* solver = &worker.search.solver
    cdef const Summit* top = &worker.landscape.top
    cdef Twins twins = Twins(worker.twins, plan.flac_shift)
    flac_given(&worker.exposure, plan.baseline, &twins, 0, worker.start)
    begin(solver, NULL)
    add_constraint(&solver.newton, worker.contrast, 0, top.information)
    solver.rough_above, solver.rough_gradients = INFINITY, True
    if not (go_to(solver, worker.start) == OK and propose(solver)
            and finish_test(solver, top.value, plan.tolerance) == OK):
        return searched_null(plan, worker)
    if solver.point.blur and top.value - solver.point.value < SMALL_Z ** 2 / 2:
        return top.value - small_drop(solver, top, worker.work)
    return solver.point.value
