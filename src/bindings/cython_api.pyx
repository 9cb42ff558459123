"""The public C-level interface. firthc/cython_api.pxd documents it."""

from libc.math cimport INFINITY, M_PI, NAN, erfc, exp, isfinite, log, sqrt
from libc.stdlib cimport free, malloc

from firthc._core cimport search as core
from firthc._core.atlas cimport WIDEST_ATLAS, Atlas, chart, lay_out_atlas, limit_by_atlas
from firthc._core.branches cimport copy_peaks, lay_out_peaks, open_base
from firthc._core.design cimport Design, Source, lay_out_design, log_det_change, prepare, report
from firthc._core.linalg cimport copy
from firthc._core.native cimport TILE, Arena, free_aligned, reserve, take
from firthc._core.objective cimport firth_model
from firthc._core.profile cimport constrained_maximum, find_limit, lay_out_summit, remember
from firthc._core.state cimport Solver
from firthc._core.tiles cimport has_rough_copy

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
    core.Search search
    core.Landscape landscape
    Atlas atlas
    float* rough_tiles
    double* y
    double* weights
    double* offset
    double* params
    double* errors


cdef void lay_out(State* state) noexcept nogil:
    cdef Py_ssize_t n = state.max_rows
    cdef int k = state.max_columns + 1
    lay_out_design(&state.design, &state.arena, k)
    core.lay_out_search(&state.search, &state.arena, n, k, True, 1)
    lay_out_summit(&state.landscape.top, &state.arena, k)
    lay_out_peaks(&state.landscape.rivals, &state.arena, k)
    lay_out_atlas(&state.atlas, &state.arena, min(k, <int>WIDEST_ATLAS))
    state.design.rows.tiles = take(&state.arena, (n + TILE) * k)
    state.rough_tiles = <float*>take(&state.arena, (n + TILE) * k // 2 + 1)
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
    state.search.solver.max_iter = MAX_ITER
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


cdef int solve(State* state, const Source* source, double tau, bint searches) noexcept nogil:
    cdef Design* design = &state.design
    cdef Solver* solver = &state.search.solver
    cdef int k = source.columns + source.intercept
    design.rows.rough_tiles = state.rough_tiles if has_rough_copy(design.rows.n, k) else NULL
    cdef int status = prepare(design, source, &solver.sweeper)
    if status or design.rows.k < k:
        return status or ALIASED
    solver.model = firth_model(design.rows, tau)
    status = core.climb(&state.search, design.start, NULL, TOL, searches)
    if status == OK:
        remember(solver, &state.landscape.top)
        copy_peaks(&state.search.own.rivals, k, &state.landscape.rivals)
        state.landscape.rugged, state.atlas.drop = state.search.own.rugged, NAN
        report(design.basis, k, solver.point.coef, solver.point.root, k, state.params, state.errors)
        state.rugged = state.landscape.rugged or open_base(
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
         NAN if status else state.landscape.top.value + tau * log_det_change(&state.design))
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
        state.search.solver.highest_value = -INFINITY
    return OK if state and valid and 0 <= index < state.design.rows.k else BAD_ARGUMENT


cdef int judge(const State* state, int status) noexcept nogil:
    if state.search.solver.highest_value > state.landscape.top.value + TOL:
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
        status = judge(state, constrained_maximum(&state.search.solver, &state.landscape.top,
                                                  contrast(state, index), &value, 1, TOL))
        found = 2 * max(state.landscape.top.value - state.search.solver.point.value, 0.0)
    return give_test(status, found, statistic, pvalue)


cdef int search_test(void* workspace, int index, double value, double* statistic,
                     double* pvalue) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, isfinite(value))
    cdef double found = NAN
    if status == OK:
        status = core.test(&state.search, &state.landscape, contrast(state, index), &value, 1, TOL,
                           &found)
        status = HIGHER_MAXIMUM if state.search.excess else status
    return give_test(status, found, statistic, pvalue)


cdef int give_test(int status, double found, double* statistic, double* pvalue) noexcept nogil:
    give(statistic, 0, NAN if status else found)
    give(pvalue, 0, NAN if status else erfc(sqrt(found / 2)))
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
            &state.search.solver, &state.landscape.top, contrast(state, index),
            state.landscape.top.value - profile_drop(alpha), side, TOL, &found))
    give(out, 0, NAN if status else found)
    return status


cdef int search_limit(void* workspace, int index, double alpha, int side,
                      double* out) noexcept nogil:
    cdef State* state = <State*>workspace
    cdef int status = check(state, index, 1e-300 < alpha < 1 and (side == 1 or side == -1))
    cdef double found = NAN
    if status == OK:
        status = furthest(state, core.Goal(&state.landscape, contrast(state, index),
                                           profile_drop(alpha), side, TOL, NULL, 0), &found)
        status = HIGHER_MAXIMUM if state.search.excess else status
    give(out, 0, NAN if status else found)
    return status


cdef int furthest(State* state, core.Goal goal, double* out) noexcept nogil:
    cdef Atlas* atlas = &state.atlas
    if not state.landscape.rugged or state.design.rows.k > WIDEST_ATLAS:
        return core.limit(&state.search, &goal, out)
    if atlas.drop != goal.drop:
        atlas.count, atlas.drop = 2 * state.design.rows.k, goal.drop
        atlas.contrasts = state.design.basis
        chart(atlas, &state.search, 1, &state.landscape, TOL)
    return limit_by_atlas(&state.search, &state.landscape, atlas, goal.contrast, goal.side, TOL,
                          out)
