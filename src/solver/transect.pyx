"""The maxima of a scanned model, where a few large values of the exposure are what causes several.

Those lie along one line, the adjusted exposure's. So in place of a search from many starts, the
compressed model is evaluated all along it.
"""

from libc.math cimport INFINITY, log

from firthc._core.linalg cimport kernels
from firthc._core.native cimport OK, STRIP
from firthc._core.objective cimport Model, evaluate
from firthc._core.tiles cimport Rows

# The exposure lies within [-1, 1], and a row stays engaged while its linear predictor moves by
# about 3. Stations are the first apart, and further out, the second's share of the way there.
cdef double LEAST_GAP = 0.5, GROWTH = 0.13
# The walk ends where nothing further on can come within this of the highest value.
cdef double DEPTH = 1
# Beside its highest point, the objective must fall by this times the squared standard errors.
cdef double LEAST_FALL = 0.1


cdef double highest_penalty(const Rows* rows, double tau) noexcept nogil:
    cdef Py_ssize_t i
    cdef double information = 0
    for i in range(rows.n):
        information += rows.weights[i] * rows.tiles[i] * rows.tiles[i] / 4
    return tau * log(information)


cdef double walk_transect(Transect* transect, Solver* solver, float* space) noexcept nogil:
    """In single precision, with `space` for the column. Returns the highest station.

    The log-likelihood is concave and the penalty is bounded, which says when to stop.
    """
    cdef Model model = solver.model
    kernels.rough.narrow(model.data.n + STRIP, model.data.tiles, <double*>space)
    model.data.rough_tiles = space
    cdef double ceiling = highest_penalty(&model.data, model.tau)
    cdef double beta, loglik, before, at_zero = -INFINITY, best = -INFINITY, highest = 0
    cdef int side, m = 0
    transect.count, transect.noise = 0, 0
    for side in range(1, -2, -2):
        beta, before = min(side, 0) * LEAST_GAP, at_zero
        while True:
            solver.point.coef[0] = beta
            if m == MOST_STATIONS or evaluate(&model, &solver.point, &solver.sweeper, True) != OK:
                return highest
            transect.beta[m], transect.value[m] = beta, solver.point.value
            transect.information[m], m = solver.point.information[0], m + 1
            if solver.point.value > best:
                best, highest = solver.point.value, beta
            loglik = solver.point.value - solver.point.penalty
            if loglik < before and loglik + ceiling < best - DEPTH:
                break
            at_zero, before = loglik if beta == 0 else at_zero, loglik
            beta += side * max(LEAST_GAP, GROWTH * abs(beta))
    transect.count, transect.noise = m, solver.point.noise + 1e-3
    return highest


cdef double compression_error(const Exposure* exposure, const Baseline* baseline, Leading kept,
                              double information, double gain) noexcept nogil:
    """About the most by which the compressed model misjudges one maximum beside another.

    It holds the covariates still. They would give way to one row by its q in the baseline, and to
    all the `kept` rows by those rows' share of the variance, times what the effect has gained.
    """
    cdef double q = baseline.rows.k / exposure.information[0], variance = 0
    cdef Py_ssize_t m
    for m in range(kept.count):
        variance += baseline.variance[kept.rows[m]]
        if exposure.adjusted[m] * exposure.adjusted[m] > information:
            q = max(q, baseline.rough_q[kept.rows[m]])
    return 0.05 + 1.5 * q + variance / exposure.information[0] * (1 + gain)


cdef inline double rest_error(const Exposure* exposure, Leading kept, double beta) noexcept nogil:
    """The other rows' third derivative is not known."""
    return 0.5 * exposure.rest_spread * beta * beta * min(abs(beta) * kept.rest_size / 3, 1.0)


cdef int find_contenders(const Transect* transect, const Solver* solver, const Exposure* exposure,
                         const Baseline* baseline, Leading kept, int* out) noexcept nogil:
    """Beside the solver's maximum of the compressed model, where the full model's could be higher.

    On each side, that is the furthest station that is not clearly lower. Returns how many there
    are, or -1 if the transect cannot tell.
    """
    cdef double beta = solver.point.coef[0], information = solver.point.information[0]
    cdef double error = 2 * transect.noise + compression_error(
        exposure, baseline, kept, information, solver.point.value - transect.value[0])
    cdef double gap, squared, fall, doubt
    cdef double[2] furthest = [0, 0]
    cdef int m, side
    for m in range(transect.count):
        gap, fall = transect.beta[m] - beta, solver.point.value - transect.value[m] + transect.noise
        side, squared = gap > 0, gap * gap * max(information, transect.information[m])
        doubt = error + rest_error(exposure, kept, max(abs(beta), abs(transect.beta[m])))
        if fall < min(doubt, LEAST_FALL * squared) and abs(gap) > furthest[side]:
            out[side], furthest[side] = m, abs(gap)
    if furthest[1] and not furthest[0]:
        out[0] = out[1]
    return (furthest[0] > 0) + (furthest[1] > 0) if transect.count and error < DEPTH else -1
