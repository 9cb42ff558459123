"""Local maxima of a model. optimize.pxd is the interface, and iteration.pxi has the main loop."""

from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, atanh, copysign, expm1, hypot, log1p, sqrt

from firthc._core.linalg cimport (
    IMPRECISE, INTERRUPTED, ITERATION_LIMIT, OK, SINGULAR, STALLED, absolute_sum, add_scaled,
    add_square, clear, copy, dot, factor_work_size, find_root, inverse_form, kernels, new_sweeper,
    quadratic_form, set_sum, stopped, take,
)
from firthc._core.model cimport (
    Convexity, add_curvature_band, add_normal_bands, add_penalty_gradient, concave_curvature,
    concave_part, curvature_bands, diagonal_curvature, evaluate, evaluate_increment, firth_model,
    increment_error, largest_relative_change, new_point, new_reference, to_caller_units,
)

include "thresholds.pxi"
include "report.pxi"
include "newton.pxi"
include "precision.pxi"
include "quasi_newton.pxi"
include "line_search.pxi"
include "solver.pxi"
include "second_order.pxi"
include "iteration.pxi"
include "corrections.pxi"
include "priors.pxi"
