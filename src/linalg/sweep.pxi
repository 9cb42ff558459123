# A sweep runs a step on every tile of a design, and adds up what it produces.
#
# Tiles are grouped in chunks whose bounds depend on the design's shape alone, and the chunks'
# totals are added in order. The number of threads therefore never changes a bit of the result.

cdef extern from "Python.h":
    # Declared without `except`: the exception stays pending until the call unwinds.
    int PyErr_CheckSignals()


cdef struct Job:
    Sweeper* sweeper
    const Rows* rows
    TileStep step
    const void* arguments
    Product product
    bint single
    Py_ssize_t chunk_rows


cdef Py_ssize_t rows_per_chunk(Py_ssize_t n, int k) noexcept nogil:
    return TILE * max(<Py_ssize_t>MIN_CHUNK_TILES, CHUNK_ROWS_PER_COLUMN * k // TILE,
                      n // (TILE * MAX_CHUNKS) + 1)


cdef int count_chunks(Py_ssize_t n, int k) noexcept nogil:
    return <int>((n - 1) // rows_per_chunk(n, k) + 1)


cdef Totals new_totals(Arena* arena, size_t matrix_size, size_t vector_size) noexcept nogil:
    cdef Totals totals
    totals.sums, totals.maxima = [0, 0, 0], [0, 0]
    totals.matrix, totals.vectors = take(arena, matrix_size), take(arena, 2 * vector_size)
    return totals


cdef Scratch new_scratch(Arena* arena, int k) noexcept nogil:
    cdef Totals running = new_totals(arena, cross_sums_size(k), k * MAX_LANES)
    if arena.memory:
        clear(running.matrix, cross_sums_size(k))
        clear(running.vectors, 2 * k * MAX_LANES)
    return Scratch(
        running, link=take(arena, TILE), residual=take(arena, TILE), variance=take(arena, TILE),
        asymmetry=take(arena, TILE), column=take(arena, TILE), padded_y=take(arena, TILE),
        padded_weights=take(arena, TILE), padded_offset=take(arena, TILE),
        work=take(arena, max(k, <int>PANEL) * TILE), products=take(arena, k * TILE),
        scales=take(arena, k))


cdef Sweeper new_sweeper(Arena* arena, Py_ssize_t n, int k, int threads) noexcept nogil:
    """For designs of up to k columns. With several threads, they must be dense and have n rows."""
    cdef double useful = min(pass_cost(n, k) / COST_PER_THREAD, <double>MAX_THREADS)
    threads = max(1, min(threads, count_chunks(n, k), <int>useful))
    cdef int index, partials = count_chunks(n, 1) if threads > 1 else 1
    cdef Sweeper sweeper = Sweeper(
        new_totals(arena, k * k, k), operand=take(arena, k * k), threads=threads,
        scratch=<Scratch*>take_bytes(arena, threads * sizeof(Scratch)),
        partials=<Totals*>take_bytes(arena, partials * sizeof(Totals)), watch=NULL, polls=False)
    cdef Scratch scratch
    cdef Totals partial
    for index in range(threads):
        scratch = new_scratch(arena, k)
        if arena.memory:
            sweeper.scratch[index] = scratch
    for index in range(partials):
        partial = new_totals(arena, k * k, k)
        if arena.memory:
            sweeper.partials[index] = partial
    return sweeper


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


cdef inline void move_to(Tile* tile, const Rows* rows, Py_ssize_t first) noexcept nogil:
    tile.first, tile.count = first, <int>min(rows.n - first, <Py_ssize_t>TILE)
    tile.rows = (tile.count + STRIP - 1) // STRIP * STRIP
    if tile.single:
        tile.x = <double*>(rows.single_tiles + first * rows.k)
    elif rows.tiles:
        tile.x = rows.tiles + first * rows.k
    else:
        tile.sparse.starts = rows.sparse.starts + first


cdef inline void fold_vectors(const Tile* tile, Scratch* scratch, Totals* out) noexcept nogil:
    tile.kernels.fold(scratch.running.vectors, 2 * tile.k, scratch.work)
    add_scaled(1, scratch.work, 2 * tile.k, out.vectors)


cdef void sweep_chunk(const Job* job, Py_ssize_t chunk, int thread, Totals* out) noexcept nogil:
    # A private copy, so that threads do not write to a shared cache line.
    cdef Scratch scratch = job.sweeper.scratch[thread]
    cdef Py_ssize_t start = chunk * job.chunk_rows, first = start
    cdef Py_ssize_t stop = min(job.rows.n, start + job.chunk_rows)
    cdef const RowKernels* chosen = kernels.singles if job.single else kernels.doubles
    cdef Tile tile = Tile(NULL, job.rows.sparse, chosen, job.single, 0, 0, 0, job.rows.k)
    scratch.running.sums, scratch.running.maxima = [0, 0, 0], [0, 0]
    clear(out.vectors, 2 * tile.k)
    while first < stop:
        move_to(&tile, job.rows, first)
        if (first == start or tile.k > NARROW) and interrupted(job.sweeper, thread):
            break
        job.step(job.arguments, &tile, &scratch)
        first += TILE
        if job.single and first < stop and first % (SINGLE_RUN * TILE) == 0:
            fold_vectors(&tile, &scratch, out)
    fold_vectors(&tile, &scratch, out)
    if job.product != NO_MATRIX:
        fold_cross(&tile, scratch.running.matrix, job.product == SYMMETRIC_MATRIX, out.matrix)
    out.sums, out.maxima = scratch.running.sums, scratch.running.maxima


cdef void chunk_task(void* context, Py_ssize_t chunk, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    sweep_chunk(job, chunk, thread, &job.sweeper.partials[chunk] if chunk else &job.sweeper.totals)


cdef Totals* sweep(Sweeper* sweeper, const Rows* rows, TileStep step, const void* arguments,
                   Product product, bint single=False) noexcept nogil:
    """Call `step` on every tile, in `single` precision or double. Totals last until the next."""
    # Sparse rows are one chunk, since its work would be dwarfed by adding up its matrix.
    cdef Job job = Job(sweeper, rows, step, arguments, product, single,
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
        add_scaled(1, partial.sums, 3, totals.sums)
        for j in range(2):
            totals.maxima[j] = max(totals.maxima[j], partial.maxima[j])
    return totals
