"""The public C-level interface. firthc/cython_api.pxd documents it."""

from libc.math cimport NAN, erfc, exp, isfinite, log, sqrt
from libc.stdlib cimport free, malloc

from firthc._core.kernels cimport TILE
from firthc._core.linalg cimport Arena, copy, has_single_copy, release, reserve, take
from firthc._core.model cimport (
    Design, Source, firth_model, log_det_change, new_design, prepare, to_caller_units, whiten,
)
from firthc._core.multimodal cimport (
    Maxima, Search, SharedLimits, copy_maxima, find_shared_limits, fit_and_explore, furthest_limit,
    highest_test, new_maxima, new_search, new_shared_limits, open_base, shares_limits,
)
from firthc._core.optimize cimport Options, Solver, forget_incumbent, new_report, remember
from firthc._core.profile cimport constrained_maximum, find_limit

from firthc._base import settings

cdef int MAX_ITER = settings.MAX_ITER
cdef double TOL = settings.TOL
cdef int MAX_COLUMNS = settings.MAX_COLUMNS
cdef int MAX_REBASES = settings.MAX_REBASES
cdef double MAX_INFLATION = settings.MAX_INFLATION

# Range: sizes in bytes stay far from overflow, and a level's tail probability from underflow.
cdef double MAX_ROWS = 1e14, LEAST_ALPHA = 1e-300


cdef struct State:
    Arena arena
    Py_ssize_t max_rows
    int max_columns
    bint fitted
    bint rugged
    Design design
    Search search
    Maxima maxima
    SharedLimits shared
    float* single_tiles
    double* y
    double* weights
    double* offset
    double* params
    double* errors


cdef void lay_out(State* state) noexcept nogil:
    cdef Py_ssize_t n = state.max_rows
    cdef int k = state.max_columns + 1
    state.design = new_design(&state.arena, n, k)
    state.search = new_search(&state.arena, n, k, True, 1)
    state.maxima, state.shared = new_maxima(&state.arena, k), new_shared_limits(&state.arena, k)
    state.design.rows.tiles = take(&state.arena, (n + TILE) * k)
    state.single_tiles = <float*>take(&state.arena, (n + TILE) * k // 2 + 1)
    state.y = take(&state.arena, n)
    state.weights = take(&state.arena, n)
    state.offset = take(&state.arena, n)
    state.params = take(&state.arena, k)
    state.errors = take(&state.arena, k)


cdef void* workspace_new(Py_ssize_t max_rows, int max_columns) noexcept nogil:
    if not (0 < max_rows < MAX_ROWS and 0 <= max_columns <= MAX_COLUMNS):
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
    state.search.solver.options = Options(MAX_ITER, TOL)
    return state


cdef void workspace_free(void* workspace) noexcept nogil:
    if workspace:
        release(&(<State*>workspace).arena)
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


cdef int find_maximum(State* state, bint intercept, double tau, bint searches) noexcept nogil:
    """Where the information has lost its digits, fit again in columns that suit that maximum."""
    cdef Design* design = &state.design
    cdef Solver* solver = &state.search.solver
    solver.model = firth_model(design.rows, tau)
    cdef int status = fit_and_explore(&state.search, design.start, NULL, searches)
    for _ in range(MAX_REBASES if tau else 0):
        if not (status == IMPRECISE or status == OK and solver.point.inflation > MAX_INFLATION):
            break
        copy(solver.point.coef, design.rows.k, design.start)
        whiten(design, solver.point.root, intercept, design.start, &solver.sweeper)
        status = fit_and_explore(&state.search, design.start, NULL, 2 * searches)
    return status


cdef int solve(State* state, const Source* source, double tau, bint searches) noexcept nogil:
    cdef Design* design = &state.design
    cdef Solver* solver = &state.search.solver
    cdef int k = source.columns + source.intercept
    design.rows.single_tiles = state.single_tiles if has_single_copy(design.rows.n, k) else NULL
    cdef int status = prepare(design, source, &solver.sweeper)
    if status or design.rows.k < k:
        return status or ALIASED
    solver.report = new_report()
    status = find_maximum(state, source.intercept, tau, searches)
    if status == OK:
        remember(solver, &state.maxima.highest)
        copy_maxima(&state.search.own, k, &state.maxima)
        to_caller_units(design.basis, k, solver.point.coef, solver.point.root, k, state.params,
                        state.errors)
        state.shared.drop, state.rugged = NAN, state.maxima.is_multimodal or tau and open_base(
            &state.search.explorer, solver, solver.point.value, 0)
    return status


cdef inline void give(double* out, Py_ssize_t index, double value) noexcept nogil:
    if out:
        out[index] = value


cdef int checked_fit(State* state, Source source, Py_ssize_t n, const double* y,
                     const double* weights, const double* offset, double tau, bint searches,
                     double* params, double* bse, double* penalized_loglik) noexcept nogil:
    cdef int j, p = source.columns, k = p + source.intercept, status = BAD_ARGUMENT
    if (state != NULL and 0 < n <= state.max_rows and 0 <= p <= state.max_columns and k
            and (source.values or not p) and y and isfinite(tau) and tau >= 0
            and take_rows(state, n, y, weights, offset)):
        status = solve(state, &source, tau, searches)
    if state:
        state.fitted = status == OK
    for j in range(k):
        give(params, j, NAN if status else state.params[j])
        give(bse, j, NAN if status else state.errors[j])
    give(penalized_loglik, 0,
         NAN if status else state.maxima.highest.value + tau * log_det_change(&state.design))
    return status


cdef int fit(void* workspace, const double* X, Py_ssize_t n, int p, Py_ssize_t row_stride,
             Py_ssize_t column_stride, const double* y, const double* weights, const double* offset,
             bint intercept, double tau, double* params, double* bse,
             double* penalized_loglik) noexcept nogil:
    return checked_fit(<State*>workspace, Source(X, row_stride, column_stride, p, intercept != 0),
                       n, y, weights, offset, tau, False, params, bse, penalized_loglik)


cdef int search_fit(void* workspace, const double* X, Py_ssize_t n, int p, Py_ssize_t row_stride,
                    Py_ssize_t column_stride, const double* y, const double* weights,
                    const double* offset, bint intercept, double tau, double* params, double* bse,
                    double* penalized_loglik) noexcept nogil:
    return checked_fit(<State*>workspace, Source(X, row_stride, column_stride, p, intercept != 0),
                       n, y, weights, offset, tau, True, params, bse, penalized_loglik)


cdef bint rugged(void* workspace) noexcept nogil:
    return workspace != NULL and (<State*>workspace).fitted and (<State*>workspace).rugged


cdef int check(State* state, int index, bint valid) noexcept nogil:
    if state and not state.fitted:
        return NOT_FITTED
    if state:
        forget_incumbent(&state.search.solver)
    return OK if state and valid and 0 <= index < state.design.rows.k else BAD_ARGUMENT


cdef int judge(const State* state, int status) noexcept nogil:
    if state.search.solver.incumbent.value > state.maxima.highest.value + TOL:
        return HIGHER_MAXIMUM
    return status


cdef inline const double* contrast(const State* state, int index) noexcept nogil:
    return state.design.basis + index * state.design.rows.k


cdef int test(void* workspace, int index, double value, double* statistic,
              double* pvalue) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, isfinite(value))
    cdef double found = NAN
    if status == OK:
        status = judge(state, constrained_maximum(
            &state.search.solver, &state.search.path, &state.maxima.highest, contrast(state, index),
            &value, 1))
        found = 2 * max(state.maxima.highest.value - state.search.solver.point.value, 0.0)
    return give_test(status, found, statistic, pvalue)


cdef int search_test(void* workspace, int index, double value, double* statistic,
                     double* pvalue) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, isfinite(value))
    cdef double found = NAN
    if status == OK:
        status = highest_test(&state.search, &state.maxima, contrast(state, index), &value, 1,
                              &found)
        status = HIGHER_MAXIMUM if state.search.excess else status
    return give_test(status, found, statistic, pvalue)


cdef int give_test(int status, double found, double* statistic, double* pvalue) noexcept nogil:
    give(statistic, 0, NAN if status else found)
    give(pvalue, 0, NAN if status else erfc(sqrt(found / 2)))
    return status


cdef double profile_drop(double alpha) noexcept nogil:
    """Half the chi-squared quantile: x^2 with erfc(x) = alpha, by Newton's method on log erfc."""
    cdef double x = sqrt(-log(alpha)), half_root_pi = 0.886226925452758
    for _ in range(8):  # each step doubles the digits
        x += log(erfc(x) / alpha) * erfc(x) * exp(x * x) * half_root_pi
    return x * x


cdef int limit(void* workspace, int index, double alpha, int side, double* out) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, LEAST_ALPHA < alpha < 1 and (side == 1 or side == -1))
    cdef double found = NAN
    if status == OK:
        status = judge(state, find_limit(
            &state.search.solver, &state.search.path, &state.maxima.highest, contrast(state, index),
            state.maxima.highest.value - profile_drop(alpha), side, &found))
    give(out, 0, NAN if status else found)
    return status


cdef int search_limit(void* workspace, int index, double alpha, int side,
                      double* out) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, LEAST_ALPHA < alpha < 1 and (side == 1 or side == -1))
    cdef double drop, found = NAN
    cdef SharedLimits* shared
    if status == OK:
        drop = profile_drop(alpha)
        shared = &state.shared if shares_limits(&state.maxima, state.design.rows.k) else NULL
        if shared and shared.drop != drop:
            find_shared_limits(shared, &state.search, 1, &state.maxima, state.design.basis, drop)
        status = furthest_limit(&state.search, &state.maxima, shared, contrast(state, index), drop,
                                side, &found)
        status = HIGHER_MAXIMUM if state.search.excess else status
    give(out, 0, NAN if status else found)
    return status
