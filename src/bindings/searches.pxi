# Many tests or limits of one model, shared out among threads.

cdef class Searches:
    """For each test or limit: its answer (NaN on failure), its status, and where it ended.

    `excess` is the most by which one of them met a higher maximum, and `higher` is that maximum.
    """

    cdef readonly object answer, status, coef
    cdef public object higher
    cdef public double excess
    cdef public int failures
    cdef cnp.ndarray counts

    @property
    def reports(self):
        return [python_report(<ReportData*>data_of(self.counts) + m) for m in range(len(self.coef))]


cdef class SharedLimits:
    """Every coefficient's limits at one level, with what they have learnt from each other."""

    cdef SharedLimitsData data
    cdef Workspace memory
    cdef object contrasts


cdef struct Batch:
    Search* searches
    Maxima maxima
    const double* rows
    const double* values            # the constraints' values, or each limit's side
    int constraints                 # for each test; zero for limits
    double drop
    const SharedLimitsData* shared  # may be NULL
    double* answer                  # the next four are for each test or limit
    double* status
    double* coef
    ReportData* reports
    double* higher                  # for each thread: the excess, and then that maximum


cdef void search_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef Batch* batch = <Batch*>context
    cdef Search* search = &batch.searches[thread]
    cdef int size = search.solver.model.size, count = batch.constraints
    cdef double* higher = batch.higher + thread * (size + 1)
    if interrupted(&search.solver.sweeper, 0):
        return
    search.solver.report = new_report()
    if count:
        batch.status[index] = <int>highest_test(
            search, &batch.maxima, batch.rows + index * count * size, batch.values + index * count,
            count, batch.answer + index)
    else:
        batch.status[index] = <int>furthest_limit(
            search, &batch.maxima, batch.shared, batch.rows + index * size, batch.drop,
            <int>batch.values[index], batch.answer + index)
    copy(search.best, size, batch.coef + index * size)
    batch.reports[index] = search.solver.report
    if search.excess > higher[0]:
        higher[0] = search.excess
        copy(search.own.highest.coef, size, higher + 1)


cdef int count_workers(const Model* model, Py_ssize_t count, int threads,
                       bint is_multimodal) noexcept:
    """How many of the threads should each take whole searches."""
    cdef double cost = pass_cost(model.data.n, model.size)
    if cost > LONG_SWEEP and model.data.tiles:
        return 1
    cost *= count * (MULTIMODAL_COST if is_multimodal else 1)
    return <int>max(1.0, min(<double>min(threads, count, <int>MAX_THREADS), cost / COST_PER_THREAD))


cdef Searches run_batch(Batch* batch, Py_ssize_t count, Problem problem, Point start, settings):
    cdef int index, size = problem.model.size, threads = settings[2]
    cdef int workers = count_workers(&problem.model, count, threads, start.is_multimodal)
    cdef Searches found = Searches.__new__(Searches)
    cdef cnp.ndarray higher = new_matrix(workers, size + 1, NULL)
    found.answer, found.status = new_vector(count, NULL), new_vector(count, NULL)
    found.coef = new_matrix(count, size, NULL)
    found.counts = new_vector(count * sizeof(ReportData) // sizeof(double) + 1, NULL)
    batch.maxima, batch.higher = start.maxima(problem.model.data.n, size), data_of(higher)
    batch.answer, batch.status = data_of(found.answer), data_of(found.status)
    batch.coef, batch.reports = data_of(found.coef), <ReportData*>data_of(found.counts)
    clear(batch.higher, workers * (size + 1))
    cdef Workspace workspace = problem.open(&batch.searches, workers, threads // workers,
                                            options_of(settings), start)
    with nogil:
        run_tasks(search_task, batch, count, workers)
    workspace.close()
    for index in range(workers):
        if batch.higher[index * (size + 1)] > found.excess:
            found.excess, found.higher = higher[index, 0], higher[index, 1:]
    for index in range(count):
        found.failures += batch.status[index] != 0
    return found


cdef cnp.ndarray padded_rows(cnp.ndarray rows, int size):
    """Contiguous constraints on all of a model's coefficients, from those on its columns'."""
    cdef Py_ssize_t given = rows.shape[rows.ndim - 1]
    if given == size:
        return cnp.PyArray_GETCONTIGUOUS(rows)
    padded = np.zeros((*(<object>rows).shape[:rows.ndim - 1], size))
    padded[..., :given] = rows
    return padded


def find_tests(Problem problem not None, Point start not None, rows, values, settings):
    """For each i, the likelihood-ratio statistic for rows[i] @ theta == values[i]."""
    cdef Batch batch
    count, batch.constraints = values.shape
    rows = padded_rows(rows, problem.model.size)
    batch.rows = doubles(rows, values.size * problem.model.size)
    batch.values = doubles(values, values.size)
    return run_batch(&batch, count, problem, start, settings)


def find_limits(Problem problem not None, Point start not None, contrasts, sides, settings,
                double drop, SharedLimits shared=None):
    """For each i, the contrasts[i] @ theta at which the profile has fallen by `drop`, on side
    sides[i] (-1 or 1) of the start.
    """
    cdef Batch batch
    batch.constraints, batch.drop, batch.shared = 0, drop, NULL if shared is None else &shared.data
    contrasts = padded_rows(contrasts, problem.model.size)
    batch.rows = doubles(contrasts, len(sides) * problem.model.size)
    batch.values = doubles(sides, len(sides))
    return run_batch(&batch, len(sides), problem, start, settings)


def share_limits(Problem problem not None, Point start not None, contrasts, settings, double drop):
    """For `find_limits`, from a contrast for each coefficient. None if they need not share."""
    cdef int size = problem.model.size, threads = settings[2]
    cdef Maxima maxima = start.maxima(problem.model.data.n, size)
    if not shares_limits(&maxima, size):
        return None
    cdef const double* rows = doubles(contrasts, size * size)
    cdef SharedLimits shared = SharedLimits.__new__(SharedLimits)
    shared.memory, shared.contrasts = new_workspace(), contrasts
    while shared.memory.lay_out():
        shared.data = new_shared_limits(&shared.memory.arena, size)
    cdef int workers = count_workers(&problem.model, 2 * size, threads, True)
    cdef Search* searches
    cdef Workspace workspace = problem.open(&searches, workers, threads // workers,
                                            options_of(settings), start)
    with nogil:
        find_shared_limits(&shared.data, searches, workers, &maxima, rows, drop)
    workspace.close()
    return shared
