"""Share what the limits of a rugged model find.

Such a model's confidence region has a few distant lobes. One that a limit stumbles on usually holds
several other limits too, which would not have found it. So all the coefficients' limits are found
together, whichever is asked for, and any other limit consults them.
"""

from libc.math cimport INFINITY, NAN
from libc.string cimport memcmp

from firthc._core.branches cimport thorough_starts
from firthc._core.linalg cimport copy
from firthc._core.native cimport OK, run_tasks, take
from firthc._core.search cimport Goal, first_limit, further_point, limit, reach, widen
from firthc._core.sweep cimport interrupted

cdef enum:
    MAX_ROUNDS = 8


cdef struct Round:
    Atlas* atlas
    Search* searches
    const Landscape* landscape
    double tolerance
    int number
    int least_starts


cdef void lay_out_atlas(Atlas* atlas, Arena* arena, int size) noexcept nogil:
    atlas.count = 2 * size
    atlas.answer = take(arena, 2 * size)
    atlas.status = take(arena, 2 * size)
    atlas.excess = take(arena, 2 * size)
    atlas.starts = take(arena, 2 * size)
    atlas.branched = take(arena, 2 * size)
    atlas.coef = take(arena, 2 * size * size)
    atlas.former = take(arena, 2 * size * size)


cdef void round_task(void* context, Py_ssize_t index, int thread) noexcept nogil:
    """Round 0 follows each profile, round 1 shares, and the later ones share and search."""
    cdef Round* now = <Round*>context
    cdef Atlas* atlas = now.atlas
    cdef Search* search = &now.searches[thread]
    cdef int size = atlas.count // 2
    cdef double* answer = atlas.answer + index
    cdef double* coef = atlas.coef + index * size
    cdef Goal goal = Goal(now.landscape, atlas.contrasts + index // 2 * size, atlas.drop,
                          index % 2 * 2 - 1, now.tolerance, atlas.former, atlas.count)
    cdef const double* further
    cdef Status status
    if interrupted(&search.solver.sweeper, 0):
        return
    search.solver.highest_value = -INFINITY
    if now.number == 0:
        atlas.excess[index], atlas.starts[index], atlas.branched[index] = 0, -1, False
        status = first_limit(search, &goal, answer)
    elif atlas.status[index] or atlas.excess[index]:
        return
    else:
        further = further_point(&goal, size, answer[0])
        if not further and (now.number == 1 or atlas.starts[index] >= now.least_starts):
            return
        copy(coef, size, search.best)
        status = reach(search, &goal, further, answer)
        if now.number > 1 and status == OK:
            search.explorer.least_starts = now.least_starts
            status = widen(search, &goal, answer)
            atlas.starts[index] = search.explorer.moves.count if size > 1 else INFINITY
            atlas.branched[index] = search.has_branches
    if search.solver.highest_value > now.landscape.top.value + 1e-6:
        goal.n_known = 0
        status = limit(search, &goal, answer)
        atlas.excess[index] = search.excess
    atlas.status[index] = <int>status
    copy(search.best, size, coef)


cdef void chart(Atlas* atlas, Search* searches, int threads, const Landscape* landscape,
                double tolerance) noexcept nogil:
    """Fill in an atlas that has its `drop` and `contrasts`, with a search for each thread."""
    cdef Round now = Round(atlas, searches, landscape, tolerance, 0, 0)
    cdef int m, size = atlas.count // 2
    cdef bint changed
    while now.number < MAX_ROUNDS:
        run_tasks(round_task, &now, atlas.count, threads)
        changed = now.number < 2
        for m in range(atlas.count):
            if atlas.branched[m] and not now.least_starts:
                now.least_starts, changed = thorough_starts(size), True
            if atlas.status[m] or atlas.excess[m]:
                atlas.former[m * size] = NAN
            elif now.number == 0 or memcmp(atlas.former + m * size, atlas.coef + m * size,
                                           8 * size):
                copy(atlas.coef + m * size, size, atlas.former + m * size)
                changed = True
        if not changed:
            break
        now.number += 1


cdef Status limit_by_atlas(Search* search, const Landscape* landscape, const Atlas* atlas,
                           const double* contrast, int side, double tolerance,
                           double* out) noexcept nogil:
    cdef int j, size = atlas.count // 2
    cdef Goal goal = Goal(landscape, contrast, atlas.drop, side, tolerance, atlas.former,
                          atlas.count)
    for j in range(size):
        if not memcmp(contrast, atlas.contrasts + j * size, 8 * size):
            j = 2 * j + (side > 0)
            out[0], search.excess = atlas.answer[j], atlas.excess[j]
            copy(atlas.coef + j * size, size, search.best)
            return <Status><int>atlas.status[j]
    return limit(search, &goal, out)
