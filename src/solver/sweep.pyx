"""Run a step over every tile of a design, and add up what it produces.

Tiles are grouped in chunks whose bounds depend on the design's shape alone, and the chunks' totals
are added in order. The number of threads therefore never changes a bit of the result.
"""

from libc.string cimport memset

from firthc._core.linalg cimport NARROW, add_scaled, clear, kernels
from firthc._core.native cimport (
    MAX_LANES, MAX_THREADS, PANEL, STRIP, TILE, monotonic_seconds, run_tasks, take,
)
from firthc._core.tiles cimport cross_sums_size, fold_cross, padded

cdef extern from "Python.h":
    # Declared without `except`: the exception stays pending until the call unwinds.
    int PyErr_CheckSignals()

cdef enum:
    MAX_CHUNKS = 64
    MIN_CHUNK_TILES = 32
    # In single precision, a sum of more tiles than this can lose a digit to one large term.
    ROUGH_RUN = 8

cdef double POLL_SECONDS = 0.05
# n (k + 8)^2 at which a sweep takes about ten times as long as starting a thread.
cdef double WORK_PER_THREAD = 1.5e7


cdef struct Job:
    Sweeper* sweeper
    const Rows* rows
    TileStep step
    const void* arguments
    Product product
    bint rough
    Py_ssize_t chunk_rows


cdef Py_ssize_t rows_per_chunk(Py_ssize_t n, int k) noexcept nogil:
    # At least 8k rows, so that the chunks' k x k totals stay small beside the design.
    return TILE * max(<Py_ssize_t>MIN_CHUNK_TILES, 8 * k // TILE, n // (TILE * MAX_CHUNKS) + 1)


cdef int count_chunks(Py_ssize_t n, int k) noexcept nogil:
    return <int>((n - 1) // rows_per_chunk(n, k) + 1)


cdef int useful_threads(Py_ssize_t n, int k, int threads) noexcept nogil:
    """How many of `threads` a sweep over n rows and k columns can keep busy."""
    cdef double shares = n * (k + 8.0) * (k + 8.0) / WORK_PER_THREAD
    return max(1, min(threads, count_chunks(n, k), <int>min(shares, <double>MAX_THREADS)))


cdef void lay_out_scratch(Scratch* scratch, Arena* arena, int k) noexcept nogil:
    scratch.running.matrix = take(arena, cross_sums_size(k))
    scratch.running.vectors = take(arena, 2 * k * MAX_LANES)
    scratch.link = take(arena, TILE)
    scratch.residual = take(arena, TILE)
    scratch.variance = take(arena, TILE)
    scratch.tilt = take(arena, TILE)
    scratch.factor = take(arena, TILE)
    scratch.padded_y = take(arena, TILE)
    scratch.padded_weights = take(arena, TILE)
    scratch.padded_offset = take(arena, TILE)
    scratch.work = take(arena, max(k, <int>PANEL) * TILE)
    scratch.whitened = take(arena, k * TILE)
    scratch.extents = take(arena, k)
    if arena.memory:
        clear(scratch.running.matrix, cross_sums_size(k))
        clear(scratch.running.vectors, 2 * k * MAX_LANES)


cdef void lay_out_totals(Totals* totals, Arena* arena, int k) noexcept nogil:
    totals.matrix = take(arena, k * k)
    totals.vectors = take(arena, 2 * k)


cdef void lay_out_sweeper(Sweeper* sweeper, Arena* arena, Py_ssize_t n, int k,
                          int threads) noexcept nogil:
    """Make room for designs of up to k columns. With several threads, they must have n rows."""
    cdef Scratch unplaced_scratch
    cdef Totals unplaced_totals
    cdef int index
    sweeper.threads = useful_threads(n, k, threads)
    cdef int partials = count_chunks(n, 1) if sweeper.threads > 1 else 1
    sweeper.watch = NULL
    sweeper.polls = False
    sweeper.scratch = <Scratch*>take(arena, sweeper.threads * sizeof(Scratch) // sizeof(double))
    sweeper.partials = <Totals*>take(arena, partials * sizeof(Totals) // sizeof(double))
    sweeper.operand = take(arena, k * k)
    lay_out_totals(&sweeper.totals, arena, k)
    for index in range(sweeper.threads):
        lay_out_scratch(&sweeper.scratch[index] if arena.memory else &unplaced_scratch, arena, k)
    for index in range(partials):
        lay_out_totals(&sweeper.partials[index] if arena.memory else &unplaced_totals, arena, k)


cdef bint signal_raised() noexcept with gil:
    return PyErr_CheckSignals() != 0


cdef bint interrupted(Sweeper* sweeper, int thread) noexcept nogil:
    """Whether to give up. The calling Python thread runs its signal handlers now and then."""
    cdef Watch* watch = sweeper.watch
    cdef double now
    if watch and thread == 0 and sweeper.polls and not watch.stopped:
        now = monotonic_seconds()
        if now > watch.next_poll:
            watch.stopped = watch.next_poll > 0 and signal_raised()
            watch.next_poll = now + POLL_SECONDS
    return stopped(sweeper)


cdef inline void fold_vectors(const Tile* tile, Scratch* scratch, Totals* out) noexcept nogil:
    tile.kernels.fold(scratch.running.vectors, 2 * tile.k, scratch.work)
    add_scaled(1, scratch.work, 2 * tile.k, out.vectors)


cdef void sweep_chunk(const Job* job, Py_ssize_t chunk, int thread, Totals* out) noexcept nogil:
    # A private copy, so that threads do not write to a shared cache line.
    cdef Scratch scratch = job.sweeper.scratch[thread]
    cdef Py_ssize_t start = chunk * job.chunk_rows
    cdef Py_ssize_t stop = min(job.rows.n, start + job.chunk_rows)
    cdef Tile tile
    tile.k, tile.first, tile.rough, tile.x = job.rows.k, start, job.rough, NULL
    tile.kernels = kernels.rough if job.rough else kernels.exact
    tile.sparse, tile.rough_x = job.rows.sparse, NULL
    memset(scratch.running.sums, 0, sizeof(scratch.running.sums))
    scratch.running.peaks = [0, 0]
    clear(out.vectors, 2 * tile.k)
    while tile.first < stop:
        if (tile.first == start or tile.k > NARROW) and interrupted(job.sweeper, thread):
            fold_vectors(&tile, &scratch, out)
            break
        if job.rows.rough_tiles:
            tile.rough_x = job.rows.rough_tiles + tile.first * tile.k
        if job.rough:
            tile.x = <double*>tile.rough_x
        elif job.rows.tiles:
            tile.x = job.rows.tiles + tile.first * tile.k
        else:
            tile.sparse.starts = job.rows.sparse.starts + tile.first
        tile.count = <int>min(stop - tile.first, <Py_ssize_t>TILE)
        tile.rows = (tile.count + STRIP - 1) // STRIP * STRIP
        job.step(job.arguments, &tile, &scratch)
        tile.first += TILE
        if tile.first >= stop or job.rough and tile.first % (ROUGH_RUN * TILE) == 0:
            fold_vectors(&tile, &scratch, out)
    if job.product == ROUGH_MATRIX:
        tile.kernels = kernels.rough
    if job.product != NO_MATRIX:
        fold_cross(&tile, scratch.running.matrix, job.product != FULL_MATRIX, out.matrix)
    out.sums = scratch.running.sums
    out.peaks = scratch.running.peaks


cdef void chunk_task(void* context, Py_ssize_t chunk, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    sweep_chunk(job, chunk, thread,
                &job.sweeper.partials[chunk] if chunk else &job.sweeper.totals)


cdef Totals* sweep(Sweeper* sweeper, const Rows* rows, TileStep step, const void* arguments,
                   Product product, bint rough=False) noexcept nogil:
    """Call `step` on every tile, or every `rough` one. The totals last until the next sweep."""
    # A sparse chunk's work would be dwarfed by adding up its matrix.
    cdef Job job = Job(sweeper, rows, step, arguments, product, rough,
                       rows_per_chunk(rows.n, rows.k) if rows.tiles else rows.n + TILE)
    cdef int chunk, j, k = rows.k, chunks = count_chunks(rows.n, rows.k) if rows.tiles else 1
    cdef Totals* totals = &sweeper.totals
    cdef Totals* partial = sweeper.partials
    if sweeper.threads > 1 and chunks > 1:
        run_tasks(chunk_task, &job, chunks, sweeper.threads)
    else:
        sweep_chunk(&job, 0, 0, totals)
    for chunk in range(1, chunks):
        if sweeper.threads > 1:
            partial = &sweeper.partials[chunk]
        else:
            sweep_chunk(&job, chunk, 0, partial)
        if product != NO_MATRIX:
            add_scaled(1, partial.matrix, k * k, totals.matrix)
        add_scaled(1, partial.vectors, 2 * k, totals.vectors)
        for j in range(SUMS):
            totals.sums[j] += partial.sums[j]
        for j in range(2):
            totals.peaks[j] = max(totals.peaks[j], partial.peaks[j])
    return totals


cdef const double* padded_weights(const Rows* rows, const Tile* tile,
                                  Scratch* scratch) noexcept nogil:
    """The tile's weights, with ones where the rows have none."""
    if rows.weights:
        return padded(rows.weights, tile, scratch.padded_weights)
    cdef int i
    for i in range(tile.rows):
        scratch.tilt[i] = i < tile.count
    tile.kernels.narrow(tile.rows, scratch.tilt, scratch.padded_weights)
    return scratch.padded_weights
