"""Where an exact fit sets out: the maxima of the adjusted exposure alone, on its leading rows."""

from libc.math cimport sqrt

from firthc._core.carriers cimport is_discrete
from firthc._core.compressed cimport choose_leading, compress, compress_far
from firthc._core.exposure cimport Exposure, Leading, first_step
from firthc._core.objective cimport firth_model
from firthc._core.state cimport Solver
from firthc._core.transect cimport Transect, find_contenders, walk_transect
from firthc._core.worker cimport MANY_ROWS, fit_alone

# An exposure whose rows all have a lesser q than this does not make the likelihood rugged.
cdef double HARMLESS_Q = 2
# Two models have the same maximum if theirs are within this many standard errors.
cdef double SAME_MAXIMUM = 0.3


cdef Lone fit_from(Worker* worker, double beta) noexcept nogil:
    cdef double bend = 0
    fit_alone(worker, False, &beta, &bend)
    return Lone(beta, worker.search.solver.point.information[0], bend)


cdef inline double gap(const Lone* lone, double beta) noexcept nogil:
    return abs(beta - lone.beta) * sqrt(lone.information)


cdef void add_contenders(Worker* worker, Starts* starts) noexcept nogil:
    cdef Solver* solver = &worker.search.solver
    cdef Exposure* exposure = &worker.exposure
    cdef Transect transect
    cdef int[2] stations
    cdef Leading kept = compress_far(exposure, worker.baseline, &worker.compressed)
    solver.model = firth_model(worker.compressed, worker.baseline.tau)
    cdef Lone top = fit_from(worker, walk_transect(&transect, solver, worker.rough_adjusted))
    cdef int count = find_contenders(&transect, solver, exposure, worker.baseline, kept, stations)
    cdef int m
    for m in range(count):
        starts.lone[m + 1] = Lone(transect.beta[stations[m]], transect.information[stations[m]], 0)
    starts.count, starts.are_all = max(count, 0) + 1, count >= 0
    # Near the baseline, the first fit's compression is the better one.
    if max(gap(&top, starts.lone[0].beta), gap(&starts.lone[0], top.beta)) > SAME_MAXIMUM / 3:
        starts.lone[0] = top
    compress(exposure, worker.baseline, &worker.compressed)


cdef void find_starts(Worker* worker, Starts* starts) noexcept nogil:
    """The exposure is left as after `compress`."""
    cdef Solver* solver = &worker.search.solver
    choose_leading(&worker.exposure)
    compress(&worker.exposure, worker.baseline, &worker.compressed)
    solver.model = firth_model(worker.compressed, worker.baseline.tau)
    starts.lone[0] = fit_from(worker, first_step(&worker.exposure))
    starts.count, starts.are_all = 1, False
    if (solver.point.peak > HARMLESS_Q and worker.baseline.rows.n >= MANY_ROWS
            and worker.baseline.rough_q and not is_discrete(&worker.exposure.carriers)):
        add_contenders(worker, starts)


cdef bint foresees(const Starts* starts, double beta) noexcept nogil:
    """Whether the exposure can cause no maximum above the best that they led to, at `beta`."""
    return starts.are_all and (starts.count > 1 or gap(&starts.lone[0], beta) < SAME_MAXIMUM)
