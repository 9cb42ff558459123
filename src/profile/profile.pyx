"""Tests and limits along one branch of the profile. profile.pxd is the interface."""

from libc.math cimport INFINITY, NAN, sqrt

from firthc._core.linalg cimport (
    IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED, absolute_sum, add_scaled, copy,
    dot, quadratic_form, set_sum, take,
)
from firthc._core.model cimport Model, Point, concave_part, diagonal_curvature, find_q
from firthc._core.optimize cimport (
    Constraints, Newton, climb, constrain, estimate_curvature, is_imprecise, iterate, maximize,
    may_be_single, move_by, newton_step, predicted_value, propose, reset_count, resume, safe_share,
    start_at, take_last_step, takes, tangent, value_error,
)

include "thresholds.pxi"
include "predictor.pxi"
include "tests.pxi"
include "limits.pxi"
