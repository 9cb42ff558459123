"""How far to go along a step."""

from libc.math cimport INFINITY, sqrt

from firthc._core.linalg cimport absolute_sum, dot, kernels
from firthc._core.native cimport TILE, take
from firthc._core.sweep cimport NO_MATRIX, Scratch, Totals, sweep
from firthc._core.tiles cimport Tile, padded, tile_times

cdef enum:
    MAX_PROBES = 8

# A step's stride is the largest |change in a linear predictor| / (STRIDE_UNIT + |its value|):
# rows whose probability is already near 0 or 1 may move in proportion.
cdef double STRIDE_UNIT = 4


cdef struct Arguments:
    Line* line
    const Model* model
    const Point* point
    const double* coef
    const double* step
    double fraction


cdef void lay_out_line(Line* line, Arena* arena, Py_ssize_t n) noexcept nogil:
    line.link = take(arena, n + TILE)
    line.change = take(arena, n + TILE)
    line.pseudo = take(arena, n + TILE)


cdef void stride_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const double* weights = given.model.data.weights
    cdef bint keeps = given.line.has_rows
    cdef double* link = given.line.link + tile.first if keeps else scratch.link
    cdef double* change = given.line.change + tile.first if keeps else scratch.factor
    cdef int i
    tile_times(tile, given.coef,
               padded(given.model.data.offset, tile, scratch.padded_offset), link)
    tile_times(tile, given.step, NULL, change)
    for i in range(tile.count if weights else 0):
        change[i] *= weights[tile.first + i] > 0
    scratch.running.peaks[0] = max(scratch.running.peaks[0],
                                   tile.kernels.stride(tile.rows, link, change, STRIDE_UNIT))


cdef double stride(Line* line, const Model* model, const Point* point, Sweeper* sweeper,
                   const double* step, double enough) noexcept nogil:
    """The stride of a step, or a bound on it if that is already below `enough`."""
    cdef Arguments given = Arguments(line, model, point, point.coef, step, 0)
    cdef int size = model.size
    cdef double bound = absolute_sum(step, size)  # the working columns lie in [-1, 1]
    line.has_rows = False
    if point.peak and bound > enough * STRIDE_UNIT:
        kernels.combine(point.information, size, step, point.work)
        bound = sqrt(point.peak * abs(dot(step, point.work, size)))
    if bound <= enough * STRIDE_UNIT:
        return bound / STRIDE_UNIT
    line.has_rows = model.tau != 0
    line.rough = point.rough and model.data.rough_tiles and not model.data.weights
    if line.rough:
        given.coef, given.step = point.work, point.work + size
        kernels.rough.narrow(size, point.coef, point.work)
        kernels.rough.narrow(size, step, point.work + size)
    bound = sweep(sweeper, &model.data, stride_step, &given, NO_MATRIX, line.rough).peaks[0]
    return max(bound, abs(step[size - 1]) / STRIDE_UNIT) if model.twins else bound


cdef void slope_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const Line* line = given.line
    cdef const double* y = padded(given.model.data.y, tile, scratch.padded_y)
    cdef const double* weights = padded(given.model.data.weights, tile, scratch.padded_weights)
    cdef double* pseudo = line.pseudo + tile.first
    if given.point:
        tile.kernels.logistic(tile.rows, tile.count, line.link + tile.first, y, weights,
                              scratch.residual, scratch.variance, scratch.tilt)
        tile.kernels.multiply(tile.rows, scratch.variance,
                              padded(given.point.q, tile, scratch.factor), pseudo)
        tile.kernels.affine(tile.rows, 2 * given.model.tau, pseudo, 0, pseudo)
    tile.kernels.add_slope(tile.rows, line.link + tile.first, line.change + tile.first,
                           given.fraction, y, weights, pseudo, scratch.running.sums)


cdef double best_fraction(Line* line, const Model* model, const Point* point, Sweeper* sweeper,
                          double rise, double first) noexcept nogil:
    """After `stride`, for a step whose slope is `rise`: about where along it a concave lower bound
    on the objective is highest. That bound holds each row's h fixed, so it costs no products.

    Newton's method alone leaps past a rare level's maximum, and returns by one logit at a time.
    """
    cdef Arguments given = Arguments(line, model, point, NULL, NULL, first)
    cdef double low = 0, high = INFINITY, slope, t = first, guess
    cdef Totals* totals
    cdef int probe
    for probe in range(MAX_PROBES):
        given.fraction = t
        totals = sweep(sweeper, &model.data, slope_step, &given, NO_MATRIX, line.rough)
        given.point, slope = NULL, totals.sums[0]
        if probe == 0 and t == 1 and -rise < slope < 0.25 * rise:
            break
        if slope > 0:
            low = t
        else:
            high = t
        guess = t + slope / totals.sums[1]
        if high == INFINITY:
            guess = min(t + 2 * (guess - t), 3 * t)
        elif not low < guess < high or -slope > rise and guess > (low + 3 * high) / 4:
            guess = (low + high) / 2
        if abs(guess - t) < 0.15 * t:
            return guess
        t = guess
    return t
