"""Exposures against a fitted null model. scan.pxd is the interface."""

from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, copysign, exp, expf, isfinite, isnan, log, log1p, sqrt
from libc.string cimport memcpy

from firthc._core.kernels cimport SLACK, STRIP, TILE, prefetch
from firthc._core.linalg cimport (
    FULL_MATRIX, NO_MATRIX, OK, STALLED, Scratch, Status, Tile, Totals, absolute_sum, add_scaled,
    add_score, clear, copy, dense_rows, dot, factor_work_size, find_root, has_single_copy,
    interrupted, inverse_form, kernels, padded, quadratic_form, read_row, set_sum, squared_distance,
    sweep, take, take_bytes, tile_times,
)
from firthc._core.model cimport (
    Model, Point, complete_reference, concave_part, evaluate, find_leverages, find_q, find_single_q,
    firth_model, linear_predictor, logistic_tile, new_reference, unit_scale,
)
from firthc._core.multimodal cimport (
    Search, Survey, add_point, copy_maxima, explore, furthest_limit, highest_test, is_preferred,
    new_maxima, new_points, new_search, raise_test,
)
from firthc._core.optimize cimport (
    KNOWN_MAXIMUM, MAXIMUM, VALUE, Aim, Maximum, Report, Solver, begin, constrain, fit, flac_start,
    new_report, remember, restart, start_at, takes,
)
from firthc._core.profile cimport finish_test

include "thresholds.pxi"
include "null_model.pxi"
include "columns.pxi"
include "counts.pxi"
include "carriers.pxi"
include "exposure.pxi"
include "screen.pxi"
include "one_column.pxi"
include "moments.pxi"
include "grid.pxi"
include "starts.pxi"
include "frozen.pxi"
include "inheritance.pxi"
include "worker.pxi"
include "approximate.pxi"
include "saddlepoint.pxi"
include "exact.pxi"
include "association.pxi"
