"""The design, the objective and its derivatives. model.pxd is the interface."""

from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON
from libc.math cimport INFINITY, copysign, frexp, isfinite, ldexp, log, sqrt
from libc.string cimport memset

from firthc._core.kernels cimport FAR_LINK, TILE, RowKernels
from firthc._core.linalg cimport (
    FULL_MATRIX, INTERRUPTED, NARROW, NOT_FINITE, NO_MATRIX, OK, SINGULAR, SYMMETRIC_MATRIX,
    Product, TileStep, Totals, add_band, add_cross, add_scaled, add_score, add_square, band_operand,
    clear, copy, dense_rows, dot, factor_work_size, find_root, interrupted, inverse_form, kernels,
    norm_operand, padded, set_sum, squared_norms, stopped, sweep, take, tile_times, transform,
)

include "thresholds.pxi"
include "loading.pxi"
include "design.pxi"
include "per_row.pxi"
include "objective.pxi"
include "increments.pxi"
include "curvature.pxi"
