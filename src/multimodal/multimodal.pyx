"""The search for other maxima of Firth's likelihood. multimodal.pxd is the interface."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, copysign, exp, floor, log, log1p, sqrt
from libc.string cimport memcmp

from firthc._core.kernels cimport TILE, run_tasks
from firthc._core.linalg cimport (
    IMPRECISE, INTERRUPTED, OK, SINGULAR, STALLED, Rows, add_scaled, clear, copy, count_entries,
    dense_rows, dot, find_root, interrupted, kernels, pass_cost, read_row, set_sum,
    squared_distance, stopped, take, take_bytes,
)
from firthc._core.model cimport Convexity, Model, Point, firth_model, linear_predictor
from firthc._core.optimize cimport (
    MAXIMUM, TRIAL, VALUE, Constraints, Step, add_report, begin, climb, constrain, fit,
    forget_incumbent, is_imprecise, iterate, meet_constraints, new_maximum, new_report, new_solver,
    pause_trace, propose, remember, restart, resume, safe_share, set_aim, start_at, takes,
)
from firthc._core.profile cimport constrained_maximum, find_limit, finish_test, new_path

include "thresholds.pxi"
include "signs.pxi"
include "levels.pxi"
include "starts.pxi"
include "surrogate.pxi"
include "trials.pxi"
include "maxima.pxi"
include "tests.pxi"
include "limits.pxi"
include "shared_limits.pxi"
