"""The curvature of Firth's penalty, at a point whose q and skew are known.

Minus the Hessian of log det I is
    - X' diag(h (1 - 6p(1 - p))) X  +  sum over a, b of t_ab t_ab',
where t_ab = X' (variance tilt z_a z_b) and z = root x. The double sum costs k/2 times as much
as I. It is added in bands b = a + band (mod k), each positive semidefinite, so every partial
sum is a lower bound, and the first band is already a close one. Most of what the other bands
add is each row's product with itself, X' diag(h^2 tilt^2) X, which costs nothing to include.
"""

from firthc._core.linalg cimport add_scaled, add_square, clear
from firthc._core.objective cimport logistic_tile
from firthc._core.sweep cimport FULL_MATRIX, SYMMETRIC_MATRIX, Scratch, Totals, sweep
from firthc._core.tiles cimport Tile, add_band, add_cross, norm_operand, padded, transpose


cdef struct Arguments:
    const Model* model
    const Point* point
    const double* operand
    int band
    double convex       # 1.5, or 0.5 to leave out the convex part
    double own_share


cdef void diagonal_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    cdef const double* q = given.point.q + tile.first
    cdef double hat, convex = given.convex, own = given.own_share
    cdef int i
    logistic_tile(&given.model.data, given.point.coef, tile, scratch)
    for i in range(tile.rows):
        hat = scratch.variance[i] * q[i]
        scratch.variance[i] = hat * ((convex - own * hat) * scratch.tilt[i] * scratch.tilt[i] - 0.5)
    add_cross(tile, scratch.variance, scratch.work, scratch.running.matrix)


cdef void diagonal_part(Arguments given, Sweeper* sweeper, double* out) noexcept nogil:
    cdef int entries = given.model.size * given.model.size
    cdef Totals* totals = sweep(sweeper, &given.model.data, diagonal_step, &given, SYMMETRIC_MATRIX)
    clear(out, entries)
    add_scaled(-given.model.tau, totals.matrix, entries, out)


cdef void begin_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                          double own_share, double* out) noexcept nogil:
    """The first term, with that share of each row's product with itself."""
    diagonal_part(Arguments(model, point, NULL, 0, 1.5, own_share), sweeper, out)


cdef void concave_curvature(const Model* model, const Point* point, Sweeper* sweeper,
                            double* out) noexcept nogil:
    """An upper bound, the information in Firth's pseudo-data. For one factor alone it is exact."""
    diagonal_part(Arguments(model, point, NULL, 0, 0.5, 0), sweeper, out)


cdef void band_step(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Arguments* given = <const Arguments*>arguments
    add_band(tile, given.operand, padded(given.point.skew, tile, scratch.factor), given.band,
             scratch.work, scratch.whitened, scratch.running.matrix)


cdef void add_curvature_band(const Model* model, const Point* point, Sweeper* sweeper, int band,
                             double* out, bint rough=False) noexcept nogil:
    cdef Arguments given = Arguments(model, point, point.root, band, 0, 0)
    if not model.data.tiles:
        transpose(point.root, model.size, sweeper.operand)
        given.operand = sweeper.operand
    elif rough:
        given.operand = norm_operand(&model.data, point.root, True, sweeper.operand)
    cdef Totals* totals = sweep(sweeper, &model.data, band_step, &given, FULL_MATRIX, rough)
    # A band stands for its mirror image k - band too, unless it is its own.
    cdef int copies = 1 if band == 0 or 2 * band == model.size else 2
    add_square(totals.matrix, model.size, copies * model.tau, point.work, out)
