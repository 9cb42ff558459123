"""What the Python layers call. It holds the memory, releases the GIL, and raises for the core.

firthc/_core/bindings.pyi is the interface. All is in working coefficients.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, erfc, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from firthc._core.kernels cimport MAX_THREADS, OUTCOMES, SLACK, TILE, run_tasks
from firthc._core.linalg cimport (
    NARROW, OK, Arena, Rows as RowsData, Sparse, Status, Sweeper, Watch, add_scaled, clear, copy,
    dense_rows, has_single_copy, interrupted, kernels, new_sweeper, pass_cost, read_row, release,
    reserve, take, take_bytes,
)
from firthc._core.model cimport (
    Design, Model, Reference, Source, complete_reference, curvature_bands, diagonal_curvature,
    find_leverages, find_q, firth_model, guess_again, linear_predictor, log_det_change, new_design,
    new_reference, prepare as prepare_design, to_caller_units,
)
from firthc._core.multimodal cimport (
    FIT_REPEATED, RARE_LEVELS, SEARCH, SHARED_LIMITS, SURROGATE, Maxima, Points, Search,
    SharedLimits as SharedLimitsData, find_shared_limits, fit_and_explore, furthest_limit,
    highest_test, new_search, new_shared_limits, shares_limits, slack,
)
from firthc._core.optimize cimport (
    CONCAVE_CURVATURE, FIRST_CURVATURE, INCREMENTS, LONG_LAST_STEP, SADDLE, SINGLE_LEVERAGES,
    SINGLE_PRECISION, VALUE, Iteration, Maximum, Options, PriorPath, Report as ReportData, Solver,
    Trace, begin, climb, estimate_curvature, fit_cauchy, fit_ridge, flac_start, go_to,
    new_prior_path, new_report, new_solver, refit_intercept, resume, start_at, switch_off,
    take_last_step,
)
from firthc._core.profile cimport BRACKETING, CHORD_STEPS, FROZEN_Q, prepare_start
from firthc._core.scan cimport (
    CARRIERS_ONLY, FLOAT32, FLOAT64, FROZEN_LEVERAGES, GRID_SEARCH, INHERITED_MAXIMA, INT8,
    MOMENT_MATCHING, NULL_REFITTED, OWN_DESIGN, SMALL_STATISTIC, Column, Mode,
    NullModel as NullModelData, Outcome, Plan, Record, Screen as ScreenData, SparseColumn,
    add_to_screen, associate, count_exposure, fill_null_model, new_null_model, new_screen,
    new_screening, new_worker, prepare_exact_fits, read_column, screen_pairs, value_of,
)

from collections import namedtuple

import numpy as np

from firthc._base.threads import one_blas_thread

cnp.import_array()

include "thresholds.pxi"
include "arrays.pxi"
include "workspace.pxi"
include "reports.pxi"
include "rows.pxi"
include "points.pxi"
include "problems.pxi"
include "searches.pxi"
include "priors.pxi"
include "genotypes.pxi"
include "blocks.pxi"
include "scans.pxi"
include "performance.pxi"
include "repeats.pxi"
include "vectors.pxi"
