# Blocks of exposures against outcomes, on shared covariates.

# These name the members of scan.pxd's Mode, Verdict and Record.
MODES = ("score", "saddlepoint", "approximate", "firth", "flac")
VERDICTS = ("ok", "no_rows", "one_class", "constant_exposure", "aliased", "not_converged",
            "pending")
FIELDS = ("n", "n_events", "n_carriers", "n_carrier_events", "total", "variance", "beta", "se",
          "statistic", "lower", "upper", "verdict", "iterations", "passes", "starts", "route")
SCREEN_WIDTH = OUTCOMES


def flat_rows(Rows rows not None):
    """Their entries row by row, with the zeros that the kernels may read beyond them."""
    return np.append(rows.matrix(), np.zeros(SLACK))


cdef inline Record* records_of(array, Py_ssize_t count) except? NULL:
    return <Record*>doubles(array, count * len(FIELDS))


def count_exposures(Block block not None, outcomes):
    """Outcomes by exposures by FIELDS, for up to SCREEN_WIDTH outcomes.

    Each has the attributes of an Outcome of scan.pxd.
    """
    cdef Outcome[OUTCOMES] each
    cdef Record* records[OUTCOMES]
    cdef const uint8_t[::1] codes
    cdef Py_ssize_t j
    cdef int lane, count = len(outcomes)
    if not 0 < count <= OUTCOMES or any([len(x.codes) != block.n for x in outcomes]):
        raise TypeError("the outcomes do not suit this block")
    results, any_code = np.empty((count, block.count, len(FIELDS))), np.zeros(block.n, np.uint8)
    for lane, outcome in enumerate(outcomes):
        any_code |= outcome.codes
        codes, records[lane] = outcome.codes, records_of(results[lane], block.count)
        each[lane] = Outcome(&codes[0], doubles(outcome.shares, block.n), outcome.n,
                             outcome.n_events)
    codes = any_code
    cdef int32_t[::1] work = np.empty(3 * block.n + 2 * SLACK, np.int32)
    with nogil:
        for j in range(block.count):
            count_exposure(block.columns + j, each, count, &codes[0], &work[0], records)
            for lane in range(count):
                records[lane] += 1
    return results


cdef class Screen:
    """Up to SCREEN_WIDTH outcomes' fits on the same covariates: each one's rows, and its point."""

    cdef ScreenData data
    cdef Workspace memory
    cdef object held
    cdef readonly size_t nbytes

    def __init__(self, by_row, fits):
        cdef Rows rows = fits[0][0]
        cdef Point top
        cdef Py_ssize_t n = rows.data.n
        cdef int k = rows.data.k
        cdef const double* flat = doubles(by_row, n * k + SLACK)
        cdef const double* coef
        cdef const double* information
        cdef Sweeper sweeper
        if len(fits) > OUTCOMES or any([(x.n, x.k) != (n, k) for x, _ in fits]):
            raise TypeError("the fits do not suit one screen")
        self.memory, self.held = new_workspace(), by_row
        while self.memory.lay_out():
            self.data = new_screen(&self.memory.arena, n, k, len(fits))
            sweeper = new_sweeper(&self.memory.arena, n, k, 1)
        self.nbytes = self.memory.arena.used * sizeof(double)
        self.memory.open(k)
        for rows, top in fits:
            coef, information = doubles(top.evaluated_coef, k), doubles(top.information, k * k)
            with nogil:
                add_to_screen(&self.data, rows.data, flat, coef, information, &sweeper)
        self.memory.close()

    def test(self, Block block not None, results):
        """Take the pending pairs' score tests. `results` has each outcome's records."""
        cdef Record* records[OUTCOMES]
        cdef void* space = NULL
        cdef int lane
        if len(results) != self.data.count or block.n != self.data.nulls[0].rows.n:
            raise TypeError("the block does not suit this screen")
        for lane in range(self.data.count):
            records[lane] = records_of(results[lane], block.count)
        cdef Workspace workspace = new_workspace()
        while workspace.lay_out():
            space = new_screening(&workspace.arena, &self.data, block.count)
        workspace.open(self.data.nulls[0].rows.k)
        with nogil:
            screen_pairs(&self.data, space, block.columns, block.count, records)
        workspace.close()


cdef class NullModel:
    """One outcome's fit on the covariates, `top`, with weight `tau` on Firth's penalty."""

    cdef NullModelData data
    cdef Workspace memory
    cdef object held
    cdef readonly size_t nbytes

    def __init__(self, Rows rows not None, by_row, Point top not None, double tau, double max_q,
                 curvature, bint is_exact=False, remainder=None):
        """`by_row` is from `flat_rows`, and the other arguments are as in scan.pxd."""
        cdef Py_ssize_t n = rows.data.n
        cdef int k = rows.data.k
        cdef const double* flat = doubles(by_row, n * k + SLACK)
        cdef const double* coef = doubles(top.evaluated_coef, k)
        cdef const double* root = doubles(top.root, k * k)
        cdef Maxima maxima = top.maxima(n, k)
        cdef Sweeper sweeper
        cdef double* work = NULL
        cdef double* own_curvature = NULL
        self.memory, self.held = new_workspace(), (rows, by_row, remainder)
        while self.memory.lay_out():
            self.data = new_null_model(&self.memory.arena, n, k)
            sweeper = new_sweeper(&self.memory.arena, n, k, 1)
            work = take(&self.memory.arena, n * is_exact + k)
            own_curvature = take(&self.memory.arena, k * k)
        self.nbytes = (self.memory.arena.used + 2 * n) * sizeof(double)
        self.data.max_q, self.data.remainder = max_q, doubles(remainder, k * k)
        self.data.curvature = NULL
        if curvature is not None or is_exact:
            copy(doubles(np.asarray(curvature), k * k), k * k, own_curvature)
            self.data.curvature = own_curvature
        self.memory.open(k)
        with nogil:
            fill_null_model(&self.data, rows.data, flat, tau, coef, maxima.highest.information,
                            &sweeper)
            if is_exact:
                prepare_exact_fits(&self.data, &maxima, root, &sweeper, work)
        self.memory.close()

    def fit(self, Block block not None, const Py_ssize_t[::1] chosen, results, mode, settings,
            double drop=0):
        """Fill in `results`, the counted records of the chosen exposures."""
        cdef Py_ssize_t count = len(chosen)
        cdef int index, threads = max(1, min(settings[2], count, <int>MAX_THREADS))
        cdef void* workers[MAX_THREADS]
        if block.n != self.data.rows.n or not 0 <= np.min(chosen) <= np.max(chosen) < block.count:
            raise TypeError("the exposures do not suit this null model")
        cdef Fits fits = Fits(
            Plan(<Mode><int>MODES.index(mode), &self.data, drop, options_of(settings)),
            block.columns, &chosen[0], &workers[0], records_of(results, count))
        cdef Workspace workspace = new_workspace()
        while workspace.lay_out():
            for index in range(threads):
                workers[index] = new_worker(&workspace.arena, &fits.plan, &workspace.watch,
                                            index == 0)
        workspace.open(self.data.rows.k + 2)
        with nogil:
            run_tasks(fit_task, &fits, count, threads)
        workspace.close()


cdef struct Fits:
    Plan plan
    const SparseColumn* columns
    const Py_ssize_t* chosen
    void** workers
    Record* records


cdef void fit_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    cdef const Fits* fits = <const Fits*>context
    associate(&fits.plan, fits.workers[thread], fits.columns + fits.chosen[index],
              fits.records + index)
