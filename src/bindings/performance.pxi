# How well some predictions do: the c-index, the calibration line and the Brier score.

MEASURES = ("c_index", "calibration_slope", "calibration_intercept", "brier")


# Weighted pairs of an event and a non-event, by which has the higher prediction.
cdef struct Pairs:
    double concordant, discordant, tied


cdef Pairs count_pairs(const double* predictions, const Py_ssize_t* order, Py_ssize_t n,
                       const double* y, const double* weights, double tie) noexcept nogil:
    """`order` sorts the predictions, and those within `tie` of the next are equal."""
    cdef Pairs pairs = Pairs(0, 0, 0)
    cdef double events = 0, others = 0, tied_events = 0, tied_others = 0, weight
    cdef Py_ssize_t i, m
    for m in range(n):
        i = order[m]
        weight = weights[i] if weights else 1
        tied_events, tied_others = tied_events + weight * y[i], tied_others + weight * (1 - y[i])
        if m == n - 1 or predictions[order[m + 1]] - predictions[i] > tie:
            pairs.concordant += tied_events * others
            pairs.discordant += tied_others * events
            pairs.tied += tied_events * tied_others
            events, others = events + tied_events, others + tied_others
            tied_events = tied_others = 0
    return pairs


cdef inline double concordance(Pairs pairs) noexcept nogil:
    return (pairs.concordant + pairs.tied / 2) / (pairs.concordant + pairs.discordant + pairs.tied)


def c_index(predictions, y, weights=None):
    """The chance that an event has a higher prediction than a non-event, ties counting half."""
    cdef Py_ssize_t n = len(y)
    cdef cnp.ndarray order = predictions.argsort()
    if n and not predictions[order[n - 1]] < INFINITY:
        return NAN
    return concordance(count_pairs(doubles(predictions, n), <Py_ssize_t*>data_of(order), n,
                                   doubles(y, n), doubles(weights, n), 0))


cdef double brier_score(const RowsData* rows, const double* p) noexcept nogil:
    cdef double weight, loss = 0, total = 0
    cdef Py_ssize_t i
    for i in range(rows.n):
        weight = rows.weights[i] if rows.weights else 1
        loss += weight * (rows.y[i] * (1 - p[i]) * (1 - p[i]) + (1 - rows.y[i]) * p[i] * p[i])
        total += weight
    return loss / total


cdef void fit_line(Solver* solver, double centre, double scale, double* out) noexcept nogil:
    """The outcome's slope and intercept on the link, whose column is (link - centre) / scale."""
    cdef double[2] coef = [centre, scale]
    begin(solver, VALUE, NULL)
    if start_at(solver, coef) == OK and climb(solver, solver.options.tolerance) == OK:
        add_scaled(1, solver.step.direction, 2, solver.point.coef)
        out[0] = solver.point.coef[1] / scale
        out[1] = solver.point.coef[0] - out[0] * centre


def measure(link, probability, samples, double tolerance):
    """A row of MEASURES for each (y, weights) in `samples`, with NaN where one does not exist."""
    cdef Py_ssize_t i, n = len(link)
    cdef cnp.ndarray order = link.argsort(), results = new_matrix(len(samples), 4, NULL)
    cdef const double* links = doubles(link, n)
    cdef const double* p = doubles(probability, n)
    cdef const Py_ssize_t* ranks = <Py_ssize_t*>data_of(order)
    cdef double scale = links[ranks[n - 1]] - links[ranks[0]], centre = links[ranks[0]] + scale / 2
    cdef double factor = 1 / scale if scale > SAME_PREDICTION else 0
    cdef double* out = data_of(results)
    cdef double* tiles = NULL
    cdef Solver solver
    cdef Pairs pairs
    cdef Workspace workspace = new_workspace()
    while workspace.lay_out():
        solver = new_solver(&workspace.arena, n, 2, False, 1)
        tiles = take(&workspace.arena, tiles_size(n, 2))
    clear(tiles + (n - 1) // TILE * 2 * TILE, 2 * TILE)
    for i in range(n):
        tiles[i + i // TILE * TILE] = 1
        tiles[i + i // TILE * TILE + TILE] = (links[i] - centre) * factor
    solver.options = Options(LINE_ITERATIONS, tolerance)
    for y, weights in samples:
        solver.model = firth_model(
            dense_rows(tiles, n, 2, doubles(y, n), doubles(weights, n), NULL), 0)
        with nogil:
            pairs = count_pairs(links, ranks, n, solver.model.data.y, solver.model.data.weights,
                                SAME_PREDICTION)
            out[0], out[1], out[2] = concordance(pairs), NAN, NAN
            out[3] = brier_score(&solver.model.data, p)
            if pairs.concordant and pairs.discordant:  # the outcomes overlap, so the line exists
                fit_line(&solver, centre, scale, out + 1)
        out += 4
    return results
