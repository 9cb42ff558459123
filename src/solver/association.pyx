"""One exposure against one outcome, from that outcome's fit on the covariates."""

from libc.math cimport sqrt

from firthc._core.approximate cimport fit_approximate
from firthc._core.exact cimport fit_exact
from firthc._core.exposure cimport (
    Baseline, Exposure, adjust, drop_missing_rows, fill_rows, has_shifted, spread_out,
)
from firthc._core.linalg cimport add_scaled, copy
from firthc._core.native cimport OK
from firthc._core.objective cimport firth_model
from firthc._core.solver cimport fit
from firthc._core.state cimport Solver
from firthc._core.worker cimport (
    ALIASED, APPROXIMATE, FIRTH, FITTED, NEEDS_OWN_DESIGN, NOT_CONVERGED,
)

# With less than these shares of the exposure's spread left after adjustment, an exact fit needs a
# preconditioned design, and the other modes have only rounding error to fit.
cdef double NEARLY_ALIASED = 1e-4
cdef double ALIASED_SHARE = 1e-11
# For a baseline without the missing rows. The adjustment removes the first order of its error.
cdef double REFIT_TOLERANCE = 1e-3


cdef bint refit_baseline(const Plan* plan, Worker* worker) noexcept nogil:
    """From `start`, without the rows where the exposure is missing."""
    cdef Solver* solver = &worker.search.solver
    cdef Baseline* own = &worker.refitted
    cdef int k = plan.baseline.rows.k
    spread_out(&worker.exposure, plan.baseline.rows.n)
    own.rows, own.by_row, own.tau = plan.baseline.rows, plan.baseline.by_row, plan.baseline.tau
    own.rows.weights = worker.exposure.weights
    solver.model, solver.certifies = firth_model(own.rows, own.tau), False
    if fit(solver, worker.start, plan.baseline.curvature, REFIT_TOLERANCE) != OK:
        return False
    copy(solver.point.coef, k, own.coef)
    add_scaled(-1, solver.step, k, own.coef)  # to where the information was evaluated
    copy(solver.point.information, k * k, own.information)
    fill_rows(own, &solver.sweeper)
    worker.baseline = own
    return drop_missing_rows(&worker.exposure, own)


cdef Verdict associate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil:
    """For the exposure whose carriers the worker has found."""
    cdef Exposure* exposure = &worker.exposure
    worker.baseline, exposure.is_spread_out = plan.baseline, False
    worker.search.explorer.moves.known, worker.landscape.rivals.count = NULL, 0
    if not drop_missing_rows(exposure, plan.baseline):
        return NEEDS_OWN_DESIGN
    if (plan.mode < FIRTH and exposure.carriers.n_missing
            and has_shifted(exposure, plan.baseline, worker.start)
            and not refit_baseline(plan, worker)):
        return NEEDS_OWN_DESIGN
    adjust(exposure, worker.baseline, &worker.search.solver.sweeper)
    if plan.mode < FIRTH and not exposure.spread > ALIASED_SHARE * exposure.explained:
        return ALIASED
    if plan.mode >= FIRTH and not exposure.spread > NEARLY_ALIASED * exposure.explained:
        return NEEDS_OWN_DESIGN
    if plan.mode >= FIRTH:
        return FITTED if fit_exact(plan, worker, out) == OK else NEEDS_OWN_DESIGN
    if plan.mode == APPROXIMATE:
        return FITTED if fit_approximate(plan, worker, out) == OK else NOT_CONVERGED
    out.beta = exposure.carriers.scale * exposure.own_score / exposure.spread
    out.se = exposure.carriers.scale / sqrt(exposure.spread)
    out.statistic = exposure.own_score ** 2 / exposure.spread
    return FITTED
