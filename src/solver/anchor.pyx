"""Evaluate the objective as its change since an exact evaluation, in single precision.

Every rounding error is then a share of that change. So within a few standard errors of the anchor,
such a pass meets the default tolerance, at about half the cost of an exact one.
"""

from libc.float cimport FLT_EPSILON
from libc.math cimport sqrt

from firthc._core.linalg cimport add_scaled, clear, copy, kernels
from firthc._core.native cimport TILE, take
from firthc._core.objective cimport (
    LOGLIK, add_totals, add_twins, finish_point, keep_lesser, logistic_tile,
)
from firthc._core.sweep cimport NO_MATRIX, SYMMETRIC_MATRIX, Scratch, sweep
from firthc._core.tiles cimport Tile, add_cross, add_score, padded, tile_times


cdef struct Arguments:
    const Anchor* anchor
    const Model* model
    const Point* point
    const double* change    # in the coefficients; this and the next are in single precision
    const double* coef


cdef struct Filling:
    const Anchor* anchor
    const Rows* rows


cdef void lay_out_anchor(Anchor* anchor, Arena* arena, Py_ssize_t n, int k) noexcept nogil:
    anchor.lesser = <float*>take(arena, (n + TILE) // 2)
    anchor.coef = take(arena, k)
    anchor.score = take(arena, k)
    anchor.information = take(arena, k * k)


cdef void anchor_at_point(Anchor* anchor, const Point* point, int k) noexcept nogil:
    """From an exact evaluation that filled in `lesser`, before the penalty's gradient is added."""
    copy(point.coef, k, anchor.coef)
    copy(point.gradient, k, anchor.score)
    copy(point.information, k * k, anchor.information)
    anchor.loglik = point.value - point.penalty


cdef void fill_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Filling* given = <const Filling*>arguments
    scratch.running.sums[LOGLIK] += logistic_tile(given.rows, given.anchor.coef, tile, scratch)
    keep_lesser(given.rows, tile, scratch, given.anchor.lesser)
    add_score(tile, scratch.residual, scratch.running.vectors)


cdef void fill_anchor(Anchor* anchor, const Rows* rows, Sweeper* sweeper) noexcept nogil:
    """Complete one that has its coefficients and information, in order nk."""
    cdef Filling given = Filling(anchor, rows)
    cdef Totals* totals = sweep(sweeper, rows, fill_step, &given, NO_MATRIX)
    copy(totals.vectors, rows.k, anchor.score)
    anchor.loglik = totals.sums[LOGLIK]


cdef double anchored_error(const Anchor* anchor, const Model* model, const Point* point,
                           bint is_evaluated) noexcept nogil:
    """What rounding does at this point, in standard errors: typically a quarter of this.

    Before the point is evaluated, the last one's information and inflation stand in for its own.
    """
    cdef int j, k = model.data.k
    cdef double squares = 0, share = 0, before, now
    for j in range(k):
        before = anchor.information[j * k + j]
        now = point.information[j * model.size + j] if point.inflation else before
        squares += (point.coef[j] - anchor.coef[j]) ** 2 * max(before, now)
        share += (1 - before / now) ** 2
    cdef double inflation = max(1.0, point.inflation / k)
    share = sqrt(share)
    # What an error in log det I does to a test grows as the distance shrinks.
    if is_evaluated and model.tau:
        share /= min(1.0, sqrt(squares / inflation) + 1e-3)
    return 0.5 * FLT_EPSILON * (sqrt(squares * inflation) + share * inflation * min(sqrt(k), 1.5))


cdef void change_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const Rows* rows = &given.model.data
    tile_times(tile, given.change, NULL, scratch.link)
    scratch.running.sums[LOGLIK] += tile.kernels.logistic_change(
        tile.rows, <const double*>(given.anchor.lesser + tile.first), scratch.link,
        padded(rows.weights, tile, scratch.padded_weights),
        scratch.residual, scratch.variance, scratch.tilt,
    )
    if given.model.tau:
        tile.kernels.widen(tile.rows, scratch.tilt, given.point.skew + tile.first)
    if given.model.twins:
        tile_times(tile, given.coef, padded(rows.offset, tile, scratch.padded_offset), scratch.link)
        add_twins(given.model.twins, given.point.coef[rows.k], tile, scratch)
    add_score(tile, scratch.residual, scratch.running.vectors)
    add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef Status evaluate_anchored(const Anchor* anchor, const Model* model, Point* point,
                              Sweeper* sweeper) noexcept nogil:
    """As `evaluate`, for a model with a rough copy of its rows, and no prior."""
    cdef int k = model.data.k
    cdef double* change = point.gradient
    copy(point.coef, k, change)
    add_scaled(-1, anchor.coef, k, change)
    cdef Arguments given = Arguments(anchor, model, point, point.work, point.work + k)
    kernels.rough.narrow(k, change, point.work)
    kernels.rough.narrow(k, point.coef, point.work + k)
    cdef Totals* totals = sweep(sweeper, &model.data, change_step, &given, SYMMETRIC_MATRIX, True)
    return finish_anchored(anchor, model, totals, point, sweeper)


cdef Status finish_anchored(const Anchor* anchor, const Model* model, const Totals* changes,
                            Point* point, Sweeper* sweeper) noexcept nogil:
    """From a sweep's changes in the score and in I, and in the value beyond the first order."""
    cdef int j, k = model.data.k, size = model.size
    point.value = anchor.loglik
    copy(anchor.score, k, point.gradient)
    clear(point.information, size * size)
    for j in range(k):
        point.value += anchor.score[j] * (point.coef[j] - anchor.coef[j])
        copy(anchor.information + j * k, k, point.information + j * size)
    point.value += add_totals(changes, k, size, point.gradient, point.information)
    point.rough = False
    return finish_point(model, point, sweeper, True)
