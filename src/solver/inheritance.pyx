"""The maxima of a scanned model, where an outlier among the covariates is what causes several.

Those are the same for nearly every exposure, so they are searched for once, in the baseline. An
exposure pulls on the covariates' slopes, and to first order that raises a rival by the pull times
its distance.
"""

from firthc._core.branches cimport add_peak, copy_peaks
from firthc._core.linalg cimport add_scaled, copy, dot
from firthc._core.native cimport OK, STALLED
from firthc._core.profile cimport Summit, remember
from firthc._core.search cimport explore
from firthc._core.solver cimport fit
from firthc._core.state cimport Solver
from firthc._core.tiles cimport read_row

# A model whose slopes are more standard errors than this from the baseline's has its own search.
cdef double NEAR = 0.8
# A rival is left alone if three times its first-order change would leave it this far below the top,
# and with limits, by a further share of their drop.
cdef double MARGIN = 0.02, SHARE_OF_DROP = 0.15
cdef double OWN_EFFECT = 0.25, ENGAGED_Q = 5
cdef double RIVAL_TOLERANCE = 0.01


cdef double find_pull(const Baseline* baseline, const double* coef, double* shift,
                      double* pull) noexcept nogil:
    """What holds the slopes at `coef`. Returns their squared distance from the baseline's."""
    cdef int j, k = baseline.rows.k
    copy(coef, k, shift)
    add_scaled(-1, baseline.coef, k, shift)
    shift[0] -= dot(baseline.information, shift, k) / baseline.information[0]
    for j in range(k):
        pull[j] = dot(baseline.information + j * k, shift, k)
    return dot(pull, shift, k)


cdef bint spares_known_rows(const Known* known, const Solver* solver, double* row) noexcept nogil:
    """Whether the exposure's own effect on each of them is small beside that of the covariates."""
    cdef int last = solver.model.size - 1
    cdef double reach = abs(solver.point.coef[last]) + solver.point.root[last * (last + 2)]
    cdef Py_ssize_t m
    for m in range(known.count):
        read_row(&solver.model.data, known.rows[m], row)
        if (reach * row[last]) ** 2 > OWN_EFFECT ** 2 * max(known.q[m], ENGAGED_Q):
            return False
    return True


cdef Status climb_rivals(const Inheritance* given, const double* pulls, double margin,
                         double tolerance, Solver* solver, Landscape* out,
                         double* work) noexcept nogil:
    """From each that could matter. The solver ends at the highest maximum."""
    cdef Summit* top = &out.top
    cdef int m, size = solver.model.size, k = size - 1
    cdef double* first = work + size
    cdef const double* move
    cdef bint has_moved = False
    for m in range(given.rivals.count):
        move = given.rivals.coef + m * k
        if given.rivals.value[m] + 3 * max(abs(dot(pulls, move, k)),
                                           abs(dot(pulls + size, move, k))) < -margin:
            continue
        if not has_moved:
            has_moved = True
            remember(solver, top)
            copy(top.coef, size, first)
        copy(first, size, work)
        add_scaled(1, move, k, work)
        if fit(solver, work, top.curvature, RIVAL_TOLERANCE) != OK:
            return STALLED
        if solver.point.value > top.value:
            add_peak(&out.rivals, top.coef, top.value, size)
            remember(solver, top)
        else:
            add_peak(&out.rivals, solver.point.coef, solver.point.value, size)
    return fit(solver, top.coef, top.curvature, tolerance, True) if has_moved else OK


cdef Status find_highest(const Inheritance* given, const Baseline* baseline, const double* null,
                         double drop, double tolerance, Search* search, Landscape* out,
                         double* work) noexcept nogil:
    """From the solver at a maximum of the full model, go to the highest, and list its rivals.

    `null` is about where the test will end. `work` has room for four times the coefficients.
    """
    cdef Solver* solver = &search.solver
    cdef int size = solver.model.size
    cdef double* pulls = work + 2 * size
    cdef bint inherits = given.known.count and spares_known_rows(&given.known, solver, work)
    inherits = inherits and NEAR * NEAR > max(
        find_pull(baseline, solver.point.coef, work, pulls),
        find_pull(baseline, null, work, pulls + size))
    search.explorer.moves.known = &given.known if inherits else NULL
    cdef Status status = explore(search, tolerance, 1)
    copy_peaks(&search.own.rivals, size, &out.rivals)
    if search.explorer.moves.count:  # something else made it search
        search.explorer.moves.known = NULL
    elif inherits and status == OK:
        return climb_rivals(given, pulls, MARGIN + SHARE_OF_DROP * drop, tolerance, solver, out,
                            work)
    return status
