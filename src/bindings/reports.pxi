# The core's reports and traces, for tests, benchmarks and `fit(trace=True)`.

# Branches that only save time. benchmarks/shortcuts.py measures how much.
SHORTCUTS = {
    "single_precision": SINGLE_PRECISION, "increments": INCREMENTS,
    "single_leverages": SINGLE_LEVERAGES, "long_last_step": LONG_LAST_STEP,
    "first_curvature": FIRST_CURVATURE, "concave_curvature": CONCAVE_CURVATURE,
    "chord_steps": CHORD_STEPS, "frozen_q": FROZEN_Q, "rare_levels": RARE_LEVELS,
    "surrogate": SURROGATE, "carriers_only": CARRIERS_ONLY, "grid_search": GRID_SEARCH,
    "moment_matching": MOMENT_MATCHING, "frozen_leverages": FROZEN_LEVERAGES,
    "inherited_maxima": INHERITED_MAXIMA,
}
# Those, and the branches that an awkward model needs.
ROUTES = SHORTCUTS | {
    "saddle": SADDLE, "bracketing": BRACKETING, "search": SEARCH, "shared_limits": SHARED_LIMITS,
    "fit_repeated": FIT_REPEATED, "null_refitted": NULL_REFITTED,
    "small_statistic": SMALL_STATISTIC, "own_design": OWN_DESIGN,
}
TRACE_COLUMNS = tuple("iteration objective step_share decrement max_q precision damped".split())

Report = namedtuple("Report",
                    "iterations double_passes single_passes incremental_passes starts route")


def route_names(int route):
    return frozenset([name for name, bit in ROUTES.items() if route & bit])


def switch_off_shortcuts(*names):
    """Those and no others, for the whole process."""
    switch_off(sum([SHORTCUTS[name] for name in names]))


cdef object python_report(const ReportData* report):
    return Report(report.iterations, report.double_passes, report.single_passes,
                  report.incremental_passes, report.starts, route_names(report.route))


cdef cnp.ndarray start_trace(Solver* solver, settings):
    """The array that it will be written to, if the settings ask for one."""
    if not settings[4]:
        return None
    cdef cnp.ndarray rows = new_matrix(TRACE_ROWS, len(TRACE_COLUMNS), NULL)
    solver.trace = Trace(<Iteration*>data_of(rows), 0, TRACE_ROWS, False)
    return rows
