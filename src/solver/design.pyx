"""Copy a design into tiles, precondition it, and find its aliased columns.

Columns are centred and scaled, and made orthogonal too if they are nearly collinear. The solver
then never sees the caller's units.
"""

from libc.math cimport frexp, isfinite, ldexp, log, sqrt

from firthc._core.linalg cimport (
    NARROW, clear, copy, dot, factor_work_size, inverse_root, kernels, solve,
)
from firthc._core.native cimport CACHED, INTERRUPTED, NOT_FINITE, OK, TILE, prefetch, take
from firthc._core.sweep cimport (
    NO_MATRIX, ROUGH_MATRIX, SYMMETRIC_MATRIX, Scratch, Totals,
    interrupted, padded_weights, stopped, sweep,
)
from firthc._core.tiles cimport Tile, add_cross, add_rough_cross, add_score, padded, transform

cdef enum:
    SCALE_SAMPLE = 256
    CENTRE_SAMPLE = 9
    # One round of orthogonalising resolves six digits, so three reach ALIASED_SHARE.
    MAX_ROUNDS = 4

# A column is aliased if the earlier ones leave less than this share of its spread unexplained,
# or less than rounding leaves in numbers of its size. At 1e-9, what is left has seven digits.
cdef double ALIASED_SHARE = 1e-9
cdef double ROUNDING_SHARE = 1e-14
# Below this share of its diagonal entry, a Cholesky pivot says only that it is small.
cdef double UNRESOLVED_PIVOT = 1e-12
# Columns are made orthogonal if a variance inflation factor would cost more digits than this.
cdef double MAX_INFLATION = 1e4
# The first guess has linear predictors with at most this standard deviation.
cdef double MAX_START_SPREAD = 1.25


cdef struct Loading:
    const Design* design
    const Source* source


cdef void lay_out_design(Design* design, Arena* arena, int k) noexcept nogil:
    """Make room for all but the tiles."""
    design.kept = <int*>take(arena, k)
    design.basis = take(arena, k * k)
    design.start = take(arena, k)
    design.centres = take(arena, k)
    design.scales = take(arena, k)
    design.floors = take(arena, k)
    design.alias_bounds = take(arena, k)
    design.work = take(arena, factor_work_size(k))
    design.root = take(arena, k * k)


cdef inline const double* source_column(const Source* source, int column) noexcept nogil:
    return source.values + (column - source.intercept) * source.column_stride


cdef void choose_centres(Design* design, const Source* source) noexcept nogil:
    """Centre on the median of a few rows. Unlike a mean, it needs no pass over the data, ignores
    outliers, and leaves a rare dummy zero almost everywhere.
    """
    cdef const Rows* rows = &design.rows
    cdef Py_ssize_t[CENTRE_SAMPLE] sample
    cdef double[CENTRE_SAMPLE] ordered
    cdef Py_ssize_t row = 0
    cdef int j, m, place, count = 0
    cdef double value
    for m in range(CENTRE_SAMPLE):
        row = max(row, rows.n * (2 * m + 1) // (2 * CENTRE_SAMPLE) if m else 0)
        while rows.weights and row < rows.n and rows.weights[row] == 0:
            row += 1
        if row < rows.n:
            sample[count] = row
            count += 1
    clear(design.centres, rows.k)
    for j in range(1, rows.k if source.intercept and count else 0):
        for m in range(count):
            value = source_column(source, design.kept[j])[sample[m] * source.row_stride]
            place = m
            while place and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
        design.centres[j] = ordered[count // 2]


cdef void note_extents(const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef int j
    cdef double extent
    for j in range(tile.k):
        extent = tile.kernels.extent(tile.rows, tile.x + j * TILE)
        scratch.extents[j] = max(scratch.extents[j], extent)
        scratch.running.sums[0] += extent * 0


cdef inline void prefetch_source(const Source* source, const Tile* tile, int j,
                                 Py_ssize_t n) noexcept nogil:
    """The j-th share of the next tile, if rows are contiguous: the processor cannot foresee it."""
    cdef Py_ssize_t i, entries = TILE * source.row_stride, share = (entries // tile.k + 8) & ~7
    if source.column_stride == 1 and source.row_stride < 2 * tile.k and CACHED < n * tile.k:
        for i in range(j * share, (j + 1) * share if tile.first + 3 * TILE < n else 0, 8):
            prefetch(source.values + (tile.first + TILE) * source.row_stride + i)


cdef void load_tile(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    cdef const Design* design = (<const Loading*>arguments).design
    cdef const Source* source = (<const Loading*>arguments).source
    cdef Py_ssize_t i, stride = source.row_stride
    cdef int j
    cdef const double* values
    cdef double* column
    for j in range(tile.k):
        column = tile.x + j * TILE
        if source.intercept and j == 0:
            for i in range(tile.count):
                column[i] = 1
        else:
            values = source_column(source, design.kept[j]) + tile.first * stride
            kernels.gather(tile.count, values, stride, design.centres[j], column)
        prefetch_source(source, tile, j, design.rows.n)
        if tile.count < TILE:
            clear(column + tile.count, TILE - tile.count)
    note_extents(tile, scratch)


cdef void orthogonalise_tile(const void* root, const Tile* tile, Scratch* scratch) noexcept nogil:
    transform(tile, <const double*>root, tile.x)
    note_extents(tile, scratch)


cdef void scale_tile(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Scale the columns, and form Z'WZ and the outcome's sums."""
    cdef const Design* design = <const Design*>arguments
    cdef const double* weights = padded_weights(&design.rows, tile, scratch)
    cdef double* column
    cdef int j
    for j in range(tile.k):
        column = tile.x + j * TILE
        if design.scales[j] != 1:
            tile.kernels.affine(tile.rows, design.scales[j], column, 0, column)
    if tile.rough_x:
        kernels.rough.narrow(tile.k * TILE, tile.x, <double*>tile.rough_x)
    if design.rough_gram:
        add_rough_cross(tile, weights, scratch.factor, scratch.work, scratch.running.matrix)
    else:
        add_cross(tile, weights, scratch.work, scratch.running.matrix)
    outcome_tile(&design.rows, tile, scratch)


cdef void load_and_scale_tile(const void* arguments, const Tile* tile,
                              Scratch* scratch) noexcept nogil:
    load_tile(arguments, tile, scratch)
    scale_tile((<const Loading*>arguments).design, tile, scratch)


cdef void gram_tile(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    add_cross(tile, padded_weights(<const Rows*>arguments, tile, scratch), scratch.work,
              scratch.running.matrix)
    outcome_tile(arguments, tile, scratch)


cdef void outcome_tile(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil:
    """Z'Wy and the weighted sum of the offset."""
    cdef const Rows* rows = <const Rows*>arguments
    cdef const double* weights = padded_weights(rows, tile, scratch)
    tile.kernels.multiply(tile.rows, weights, padded(rows.y, tile, scratch.padded_y),
                          scratch.factor)
    add_score(tile, scratch.factor, scratch.running.vectors)
    if rows.offset:
        tile.kernels.multiply(tile.rows, weights, padded(rows.offset, tile, scratch.padded_offset),
                              scratch.factor)
        scratch.running.sums[0] += tile.kernels.total(tile.rows, scratch.factor)


cdef double unit_scale(double extent) noexcept nogil:
    """The power of two that brings `extent` into (1/2, 1], so that scaling rounds nothing."""
    cdef int exponent
    cdef double fraction = frexp(extent, &exponent)
    return ldexp(1, min((fraction == 0.5) - exponent, 1000))


cdef void clear_extents(Sweeper* sweeper, int k) noexcept nogil:
    cdef int thread
    for thread in range(sweeper.threads):
        clear(sweeper.scratch[thread].extents, k)


cdef double found_extent(const Sweeper* sweeper, int j) noexcept nogil:
    cdef int thread
    cdef double extent = 0
    for thread in range(sweeper.threads):
        extent = max(extent, sweeper.scratch[thread].extents[j])
    return extent


cdef void scale_basis(Design* design) noexcept nogil:
    cdef int j, m, k = design.rows.k
    for j in range(k):
        for m in range(j + 1):
            design.basis[m * k + j] *= design.scales[j]


cdef Totals* scale_columns(Design* design, Sweeper* sweeper) noexcept nogil:
    cdef int j
    for j in range(design.rows.k):
        design.scales[j] = unit_scale(found_extent(sweeper, j))
    scale_basis(design)
    return sweep(sweeper, &design.rows, scale_tile, design,
                 ROUGH_MATRIX if design.rough_gram else SYMMETRIC_MATRIX)


cdef bint guess_scales(Design* design, const Source* source) noexcept nogil:
    """From a sample of the rows. False if that shows a column to be rare or to have long tails."""
    cdef Py_ssize_t m, step = design.rows.n // SCALE_SAMPLE * source.row_stride
    cdef const double* values
    cdef double size, extent, total
    cdef int j, at_extent
    design.scales[0] = 1
    for j in range(source.intercept, design.rows.k):
        values, extent, total, at_extent = source_column(source, design.kept[j]), 0, 0, 0
        for m in range(SCALE_SAMPLE):
            size = abs(values[m * step] - design.centres[j])
            at_extent = 1 if size > extent else at_extent + (size == extent)
            extent, total = max(extent, size), total + size
        if not (0 < extent < 1e300 and (at_extent > 2 or extent * SCALE_SAMPLE < 6 * total)):
            return False
        design.scales[j] = unit_scale(extent * (1 if at_extent > 2 else 2.2))
    return True


cdef void orthogonalise(Design* design, bint intercept, Sweeper* sweeper) noexcept nogil:
    cdef int j, m, k = design.rows.k
    if intercept:
        design.root[0] = 1  # the intercept stays a column of ones
    clear_extents(sweeper, k)
    sweep(sweeper, &design.rows, orthogonalise_tile, design.root, NO_MATRIX)
    for m in range(k):
        if interrupted(sweeper, 0):
            return
        for j in range(k - 1, m - 1, -1):
            design.basis[m * k + j] = dot(design.basis + m * k + m, design.root + j * k + m,
                                          j - m + 1)


cdef bint is_sound(Design* design, const double* gram, double inflation) noexcept nogil:
    """Factor Z'WZ, and say whether every column is clear of that variance inflation factor, and of
    being aliased.
    """
    cdef int j, m, k = design.rows.k
    cdef const double* root = design.root
    cdef double inverse
    if not inverse_root(gram, k, design.work, design.root):
        return False
    for j in range(k):
        inverse = 0
        for m in range(j, k):
            inverse += root[m * k + j] * root[m * k + j]
        if not (gram[j * k + j] * inverse < inflation
                and design.alias_bounds[j] * design.basis[j * k + j] * root[j * k + j] < 1):
            return False
    return True


cdef int mark_aliased(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil:
    """Factor Z'WZ, passing over columns with a tiny pivot, and set `kept` to -1 for the aliased.

    Returns how many of those columns need another round to be sure of.
    """
    cdef int j, k = design.rows.k, unresolved = 0
    cdef double alias_floor, noise_floor
    for j in range(k):
        if k > NARROW and interrupted(sweeper, 0):
            break
        alias_floor = (design.alias_bounds[j] * design.basis[j * k + j]) ** 2
        noise_floor = UNRESOLVED_PIVOT * gram[j * k + j]
        design.floors[j] = max(alias_floor, noise_floor)
        if kernels.factor(gram, k, j, j + 1, design.floors, design.work, design.root) == j:
            if alias_floor >= noise_floor:
                design.kept[j] = -1
            else:
                unresolved += 1
    return unresolved


cdef bint drop_marked(Design* design) noexcept nogil:
    cdef int j, count = 0, k = design.rows.k
    for j in range(k):
        if design.kept[j] >= 0:
            design.kept[count] = design.kept[j]
            count += 1
    design.rows.k = count
    return count < k


cdef void guess_start(Design* design, const Totals* totals, bint intercept) noexcept nogil:
    """One Newton step from the intercept-only fit, which needs only Z'WZ and Z'Wy.

    The intercept is then lowered by the amount by which normally spread linear predictors would
    raise the rate of a rare event.
    """
    cdef int j, k = design.rows.k
    cdef double* start = design.start
    cdef double* score = design.floors
    clear(start, k)
    if not intercept:
        return
    cdef double weight = totals.matrix[0], events = totals.vectors[0]
    cdef double rate = (events + 0.5) / (weight + 1)
    if not 0 < rate < 1:
        return
    for j in range(k):
        score[j] = (totals.vectors[j] - totals.matrix[j] * events / weight) / (rate * (1 - rate))
    solve(design.root, k, score, design.work, start)
    cdef double spread = sqrt(abs(dot(start, score, k)) / weight)
    cdef double shrink = min(1.0, MAX_START_SPREAD / spread) if spread > 0 else 1
    for j in range(k):
        start[j] *= shrink
    start[0] += (log(rate / (1 - rate)) - totals.sums[0] / weight
                 - (0.5 - rate) * (shrink * spread) ** 2)


cdef void guess_again(Design* design, const double* gram, Sweeper* sweeper) noexcept nogil:
    """Fill in `start` for prepared columns, with an intercept, that have a new outcome."""
    cdef Totals* totals = sweep(sweeper, &design.rows, outcome_tile, &design.rows, NO_MATRIX)
    copy(gram, design.rows.k * design.rows.k, totals.matrix)
    guess_start(design, totals,
                inverse_root(totals.matrix, design.rows.k, design.work, design.root))


cdef Totals* load(Design* design, const Source* source, Sweeper* sweeper) noexcept nogil:
    """Fill the tiles with the kept columns, centred and scaled. NULL if some value is not finite.

    A large design takes one sweep in place of two, if its scales can be guessed.
    """
    cdef Loading loading = Loading(design, source)
    cdef int j, k = design.rows.k
    cdef Totals* totals
    choose_centres(design, source)
    clear(design.basis, k * k)
    for j in range(k):
        design.basis[j] = -design.centres[j]
        design.basis[j * k + j] = 1
    clear_extents(sweeper, k)
    design.rough_gram = design.rows.rough_tiles != NULL and not design.rows.weights
    if (design.rows.n * k > CACHED and design.rows.n > 8 * SCALE_SAMPLE
            and guess_scales(design, source)):
        totals = sweep(sweeper, &design.rows, load_and_scale_tile, &loading,
                       ROUGH_MATRIX if design.rough_gram else SYMMETRIC_MATRIX)
        for j in range(k):
            if not (isfinite(totals.sums[0]) and found_extent(sweeper, j) * design.scales[j] <= 1):
                break
        else:
            scale_basis(design)
            return totals
    if not isfinite(sweep(sweeper, &design.rows, load_tile, &loading, NO_MATRIX).sums[0]):
        return NULL
    return scale_columns(design, sweeper)


cdef bint precondition(Design* design, bint intercept, const Totals* totals,
                       Sweeper* sweeper) noexcept nogil:
    """Make the loaded columns well conditioned, or else drop the aliased ones and return False."""
    cdef int j, attempt, unresolved, k = design.rows.k
    cdef bint aliased = False
    for j in range(k):
        design.alias_bounds[j] = max(
            ALIASED_SHARE * sqrt(totals.matrix[j * k + j]) / design.scales[j],
            ROUNDING_SHARE * sqrt(totals.matrix[0]) * abs(design.centres[j]),
        )
    if design.rough_gram:
        if is_sound(design, totals.matrix, MAX_INFLATION / 4):
            guess_start(design, totals, intercept)
            return True
        design.rough_gram = False
        totals = sweep(sweeper, &design.rows, gram_tile, &design.rows, SYMMETRIC_MATRIX)
    for attempt in range(MAX_ROUNDS):
        if attempt:
            orthogonalise(design, intercept, sweeper)
            totals = scale_columns(design, sweeper)
        if not aliased and is_sound(design, totals.matrix, MAX_INFLATION):
            break
        unresolved = mark_aliased(design, totals.matrix, sweeper)
        for j in range(k):
            aliased |= design.kept[j] < 0
        if aliased and not unresolved or stopped(sweeper):
            break
    if drop_marked(design):
        return False
    guess_start(design, totals, intercept)
    return True


cdef Status prepare(Design* design, const Source* source, Sweeper* sweeper) noexcept nogil:
    """Fill in a design whose `rows` has its n, its per-row arrays and room for the tiles.

    Aliased columns are left out, the later of two first, so `rows.k` may come back smaller than
    the source's width.
    """
    cdef int j
    cdef const Totals* totals
    design.rows.k = source.columns + source.intercept
    for j in range(design.rows.k):
        design.kept[j] = j
    while design.rows.k and not stopped(sweeper):
        totals = load(design, source, sweeper)
        if not totals:
            return NOT_FINITE
        if precondition(design, source.intercept, totals, sweeper):
            break
    return INTERRUPTED if stopped(sweeper) else OK


cdef double log_det_change(const Design* design) noexcept nogil:
    """log det X'WX - log det Z'WZ."""
    cdef int j, k = design.rows.k
    cdef double total = 0
    for j in range(k):
        total -= 2 * log(design.basis[j * k + j])
    return total


cdef void report(const double* basis, int k, const double* coef, const double* root, int size,
                 double* params, double* errors) noexcept nogil:
    """Estimates and standard errors in the caller's units, from the first k of `size` working
    coefficients with covariance root' root.
    """
    cdef int j, m, last
    cdef const double* row
    cdef double squares, largest
    for j in range(k):
        row = basis + j * k
        params[j] = dot(row + j, coef + j, k - j)
        # Divided by the largest entry, so that extreme units do not overflow when squared.
        largest = 0
        for m in range(j, k):
            largest = max(largest, abs(row[m]))
        last = k
        while last > j + 1 and not row[last - 1]:
            last -= 1
        squares = 0
        for m in range(j, size):
            squares += (dot(row + j, root + m * size + j, min(m + 1, last) - j) / largest) ** 2
        errors[j] = largest * sqrt(squares)
