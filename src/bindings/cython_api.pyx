"""The public C-level interface. firthc/cython_api.pxd documents it."""

from libc.math cimport M_PI, NAN, erfc, exp, isfinite, log, sqrt
from libc.stdlib cimport free, malloc

from firthc._core.design cimport Design, Source, lay_out_design, log_det_change, prepare, report
from firthc._core.linalg cimport copy
from firthc._core.native cimport TILE, Arena, free_aligned, reserve, take
from firthc._core.objective cimport firth_model
from firthc._core.profile cimport Summit, constrained_maximum, find_limit, lay_out_summit, remember
from firthc._core.rugged cimport is_rugged
from firthc._core.solver cimport Solver, lay_out_solver
from firthc._core.solver cimport fit as maximise

from firthc._base import settings

cdef int MAX_ITER = settings.MAX_ITER
cdef double TOL = settings.TOL
cdef int MAX_COLUMNS = settings.MAX_COLUMNS


cdef struct State:
    Arena arena
    Py_ssize_t max_rows
    int max_columns
    bint fitted
    bint rugged
    Design design
    Solver solver
    Summit summit
    double* y
    double* weights
    double* offset
    double* params
    double* errors


cdef void lay_out(State* state) noexcept nogil:
    cdef Py_ssize_t n = state.max_rows
    cdef int k = state.max_columns + 1
    lay_out_design(&state.design, &state.arena, k)
    lay_out_solver(&state.solver, &state.arena, n, k, True, 1)
    lay_out_summit(&state.summit, &state.arena, k)
    state.design.rows.tiles = take(&state.arena, (n + TILE) * k)
    state.y = take(&state.arena, n)
    state.weights = take(&state.arena, n)
    state.offset = take(&state.arena, n)
    state.params = take(&state.arena, k)
    state.errors = take(&state.arena, k)


cdef void* workspace_new(Py_ssize_t max_rows, int max_columns) noexcept nogil:
    if not (0 < max_rows < 1e14 and 0 <= max_columns <= MAX_COLUMNS):
        return NULL
    cdef State* state = <State*>malloc(sizeof(State))
    if state == NULL:
        return NULL
    state.arena, state.fitted = Arena(NULL, 0), False
    state.max_rows, state.max_columns = max_rows, max_columns
    lay_out(state)
    if not reserve(&state.arena):
        free(state)
        return NULL
    lay_out(state)
    state.solver.max_iter = MAX_ITER
    return state


cdef void workspace_free(void* workspace) noexcept nogil:
    if workspace:
        free_aligned((<State*>workspace).arena.memory)
        free(workspace)


cdef bint take_rows(State* state, Py_ssize_t n, const double* y, const double* weights,
                    const double* offset) noexcept nogil:
    """Copy the per-row arrays, if their values are allowed."""
    cdef Py_ssize_t i
    for i in range(n):
        if (not 0 <= y[i] <= 1 or offset and not isfinite(offset[i])
                or weights and not (isfinite(weights[i]) and weights[i] >= 0)):
            return False
    copy(y, n, state.y)
    if weights:
        copy(weights, n, state.weights)
    if offset:
        copy(offset, n, state.offset)
    state.design.rows.n, state.design.rows.y = n, state.y
    state.design.rows.weights = state.weights if weights else NULL
    state.design.rows.offset = state.offset if offset else NULL
    return True


cdef int solve(State* state, const Source* source, double tau) noexcept nogil:
    cdef Design* design = &state.design
    cdef Solver* solver = &state.solver
    cdef int k = source.columns + source.intercept
    cdef int status = prepare(design, source, &solver.sweeper)
    if status or design.rows.k < k:
        return status or ALIASED
    solver.model = firth_model(design.rows, tau)
    status = maximise(solver, design.start, NULL, TOL)
    if status == OK:
        remember(solver, &state.summit)
        state.rugged = is_rugged(solver, False)
        report(design.basis, k, solver.point.coef, solver.point.root, k, state.params, state.errors)
    return status


cdef inline void give(double* out, Py_ssize_t index, double value) noexcept nogil:
    if out:
        out[index] = value


cdef int fit(void* workspace, const double* X, Py_ssize_t n, int p, Py_ssize_t row_stride,
             Py_ssize_t column_stride, const double* y, const double* weights, const double* offset,
             bint intercept, double tau, double* params, double* bse,
             double* penalized_loglik) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef Source source = Source(X, row_stride, column_stride, p, intercept != 0)
    cdef int j, k = p + source.intercept, status = BAD_ARGUMENT
    if (state != NULL and 0 < n <= state.max_rows and 0 <= p <= state.max_columns and k
            and (X or not p) and y and isfinite(tau) and tau >= 0
            and take_rows(state, n, y, weights, offset)):
        status = solve(state, &source, tau)
    if state:
        state.fitted = status == OK
    for j in range(k):
        give(params, j, NAN if status else state.params[j])
        give(bse, j, NAN if status else state.errors[j])
    give(penalized_loglik, 0,
         NAN if status else state.summit.value + tau * log_det_change(&state.design))
    return status


cdef bint rugged(void* workspace) noexcept nogil:
    return workspace != NULL and (<State*>workspace).fitted and (<State*>workspace).rugged


cdef int check(const State* state, int index, bint valid) noexcept nogil:
    if state and not state.fitted:
        return NOT_FITTED
    return OK if state and valid and 0 <= index < state.design.rows.k else BAD_ARGUMENT


cdef int judge(const State* state, int status) noexcept nogil:
    return HIGHER_MAXIMUM if state.solver.highest_value > state.summit.value + TOL else status


cdef inline const double* contrast(const State* state, int index) noexcept nogil:
    return state.design.basis + index * state.design.rows.k


cdef int test(void* workspace, int index, double value, double* statistic,
              double* pvalue) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, isfinite(value))
    cdef double found = NAN
    if status == OK:
        status = judge(state, constrained_maximum(&state.solver, &state.summit, NULL,
                                                  contrast(state, index), &value, 1, TOL))
    if status == OK:
        found = 2 * max(state.summit.value - state.solver.point.value, 0.0)
    give(statistic, 0, found)
    give(pvalue, 0, erfc(sqrt(found / 2)))
    return status


cdef double profile_drop(double alpha) noexcept nogil:
    """Half the chi-squared quantile: x^2 with erfc(x) = alpha, by Newton's method on log erfc."""
    cdef double x = sqrt(-log(alpha))
    for _ in range(8):
        x += log(erfc(x) / alpha) * erfc(x) * exp(x * x) * sqrt(M_PI) / 2
    return x * x


cdef int limit(void* workspace, int index, double alpha, int side, double* out) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, 1e-300 < alpha < 1 and (side == 1 or side == -1))
    cdef double found = NAN
    if status == OK:
        status = judge(state, find_limit(
            &state.solver, &state.summit, contrast(state, index),
            state.summit.value - profile_drop(alpha), side, TOL, &found))
    give(out, 0, NAN if status else found)
    return status
