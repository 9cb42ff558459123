# This layer's thresholds, each with its origin. docs/development.md explains the kinds.

cdef enum:
    # Chance: a dummy that is 1 in a tenth of the rows is 1 in most of so many once in 1,100 times.
    CENTRE_SAMPLE = 9
    # Rounding: one round of Cholesky QR resolves six digits, so three reach ALIASED_SHARE.
    MAX_ROUNDS = 4
    # Range: 2 to this power is still a double.
    MAX_EXPONENT = 1000

# Rounding: a column is aliased if the earlier ones leave less than this share of its spread
# unexplained, and what is left has seven digits; or less than 50 roundings leave of its size.
cdef double ALIASED_SHARE = 1e-9, ROUNDING_SHARE = 1e-14
# Rounding: below this share of its diagonal entry, a Cholesky pivot says only that it is small.
cdef double UNRESOLVED_PIVOT = 1e-12
# Rounding: columns are made orthogonal if a variance inflation factor would cost four digits.
cdef double MAX_INFLATION = 1e4
# Range: a determinant's factors are multiplied up to this size, far from overflow.
cdef double LARGE_PRODUCT = 1e100
# Rounding: a pass in double precision errs by a few units in the last place of its terms' size.
cdef double DOUBLE_ROUNDING = 8 * DBL_EPSILON
# Rounding: single precision loses a column whose information is below this, where the entries'
# squares vanish beside FLT_EPSILON, as surely as one that is nearly aliased.
cdef double SINGLE_FLOOR = 1e-8
# Checked: in `increment_error`, the least distance in standard errors, and the
# most that the errors in the columns of I add up to, as a multiple of one's.
cdef double LEAST_DISTANCE = 1e-3, MOST_COLUMN_ERRORS = 1.5
# Checked: its floor, in roundings. The rows' changes can cancel in I, but their errors do not.
cdef double LEAST_ROUNDINGS = 0.5

# Tuned: the first guess has linear predictors with at most this standard deviation.
cdef double MAX_START_SD = 1
# Tuned: rows with tau q above this enter the bound on the convexity one by one. Any value is valid.
cdef double USUAL_CONVEXITY = 0.6
