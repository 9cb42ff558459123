# This layer's thresholds, each with its origin. docs/development.md explains the kinds.
# Lengths are in standard errors.

# Reading and adjusting

cdef enum:
    # Chance: a value in 80% of the rows loses a vote of so many once in 240 times, at some cost.
    VOTERS = 15
# Rounding: a sum of proportions that is nearer than this to 0 or n is one class.
cdef double LEAST_EVENTS = 1e-9
# Tuned: with fewer carriers than this share of the rows, a list of them is quicker than a sweep.
cdef double SPARSE_SHARE = 0.2
# Rounding: with less than these shares of its information left after adjustment, an exposure costs
# an exact fit four digits, and needs preconditioning; or has no more than four digits at all.
cdef double NEARLY_ALIASED = 1e-4, ALIASED_SHARE = 1e-11
# Rounding: taking out the missing rows may cost a covariate's information up to six digits.
cdef double MAX_INFLATION = 1e6
# Policy: without the missing rows the null model's links would move, and its variances err by about
# as much. It is refitted if their mean moves by more than the first, or their root mean square by
# more than the second. A move that chance explains biases nothing, and is let be up to the third.
cdef double MEAN_SHIFT = 0.01, TYPICAL_SHIFT = 0.04, CHANCE_SHIFT = 0.3
# Chance: a normal variable is beyond this z, or a chi-squared so many SDs up, 1% of the time.
cdef double CHANCE_Z = 2.5, CHANCE_SDS = 4
# The adjustment removes the first order of a refit's error, which leaves the default tolerance.
cdef double REFIT_TOLERANCE = 1e-3

# The screen

cdef enum:
    # Cost: the kernel's sums are loaded and stored once for so many carriers, which takes 3%.
    RUN = 128
    # Cost: the rows that the exposures go through together fill half of a cache of 512 KiB.
    CACHED_NUMBERS = 1 << 15

# The saddlepoint

# Dey et al. (2017): within so many standard deviations, the normal distribution is used.
cdef double NORMAL_RANGE = 2
# Rounding: a tail that is exp(-this) times the other changes their sum by less than the tolerance.
cdef double NEGLIGIBLE_TAIL = 16
# Range: the search widens by this factor, and so passes 1e15 in a quarter of so many steps.
cdef double WIDENING = 2
cdef int SADDLEPOINT_STEPS = 200
# Rounding: only a score at the very end of its range, where the saddlepoint is infinite, has so
# small a Wald statistic v. Its probability is exp(-exponent), which the second v gives.
cdef double END_OF_RANGE = 1e-4, EXACT_V = 0.3989422804014327
# Policy: two rows may stand for the rest if that changes log p by less than this share, which is
# well inside the approximation's own error.
cdef double TAIL_ERROR = 2e-3

# The one-column model

# A link that moves by this much changes its variance by at most 65%, so a parabola still serves.
cdef double MILD_CHANGE = 0.5
# A normal variable is beyond so many times its mean size in one row of 700.
cdef double LARGE_VALUE = 4
# Tuned: so small a share of the rows moves the covariates little.
cdef double FEW_SHARE = 0.04
# Range: where every row is kept, the rest get this variance, and so no effect.
cdef double LEAST_REST = 1e-12
# Tuned: its fit is only a start, and sets out from the score test's estimate if that is below this.
cdef double START_TOLERANCE = 3e-3, SAFE_START = 0.3
# Tuned: an objective that is so many times flatter than its information must prove its maximum.
cdef double FLATTEST = 3
# Range: exp of this is still a float.
cdef double LARGEST_EXPONENT = 80
# Tuned: with more carriers than this, the adjustment hardly depends on the coefficient.
cdef int FEW_ROWS = 500

# Matching moments

# For normal covariates, the mean of |x|^5 is 6.4 times that of x^2 to the power 5/2. Even tails as
# light as this would then fail, so the sweep is spared.
cdef double LIGHT_TAILS = 4
# The fourth cumulant vanishes at a rate of 0.21, so the two rows keep to half of that.
cdef double LARGEST_RATE = 0.1
# Rounding: a row that is nearer to zero than this share of the other would cost two digits. The
# weights are then made this uneven, which moves it away by half of the other.
cdef double NEAR_ZERO = 0.1, UNEVEN_SHARE = 0.2
# A fit moves on from its start by less than this share of the coefficient and a standard error.
cdef double REACH_MARGIN = 0.01

# The grid

cdef enum:
    # Enough to reach a coefficient of 20,000 on both sides.
    GRID_POINTS = 160
# The exposure lies in [-1, 1], and a row stays in the support while its link moves by about 3. So
# points are the first apart, and further out, the second's share of the way there.
cdef double GRID_GAP = 0.5, GRID_GROWTH = 0.13
# Below this q, which is well under multimodal's least sign, a row causes no other maximum.
cdef double SMOOTH_Q = 2
# Checked: the grid ends where nothing comes within this of the top, and is in doubt by the second
# and by the third for each unit of q.
cdef double GRID_DEPTH = 1, LEAST_DOUBT = 0.05, DOUBT_PER_Q = 1.5
# Checked: a point is on the top's own slope if it is lower by this times its squared distance.
cdef double LEAST_FALL = 0.1
# Checked: two starts, or a start and a maximum, are the same within these lengths.
cdef double SAME_START = 0.1, SAME_MAXIMUM = 0.3
# Cost: with fewer rows, the whole search of `fit` takes only milliseconds.
cdef int MANY_ROWS = 5000

# Frozen leverages

# Tuned: at most so many steps, each shorter than the last by this factor, down to this length.
cdef int MAX_FROZEN_STEPS = 6
cdef double FROZEN_RATE = 0.7, LAST_FROZEN_STEP = 0.015
# Tuned: a start allows for a convex penalty of the covariates only up to this share.
cdef double LEAST_CURVATURE = -0.1
# Checked: their Hessian errs by one part in so many, and by this much for each unit of the mean q.
cdef double LONGEST_FROZEN_STEP = 1000, ERROR_PER_Q = 0.03
# Checked: the share of Firth's last step that reaches FLAC through the leverages; and more for each
# unit of the root of a row's convexity.
cdef double LEAST_DRIFT = 0.003, DRIFT = 0.3
# Checked: if they end this near to the maximum, the null model still describes the covariates.
cdef double SMALL_MISFIT = 0.01
# Rounding: an incremental value errs by about 1e-8, or with FLAC's pseudo-data by 2e-7. That is the
# default tolerance in the root of a statistic of about this size.
cdef double SMALL_Z = 0.02, SMALL_FLAC_Z = 0.15

# Inherited maxima

# Checked: rows with this q are known, if there are so many other rows for each and for each column.
cdef double KNOWN_Q = 1
cdef int BULK_PER_KNOWN = 30
# Checked: a model inherits if its slopes are within the first of the null model's, and its exposure
# moves a known row by less than the second, in its standard errors at a q of at least the third.
cdef double NEAR_NULL = 0.8, OWN_EFFECT = 0.25, SUPPORT_Q = 5
# Checked: a maximum is left alone if so many times its first-order change would leave it this far
# below the top; with limits, by a further share of their drop.
cdef double PULL_FACTOR = 3, LEAST_MARGIN = 0.02, SHARE_OF_DROP = 0.15
# A maximum that is found to this length has its value to about 1e-6.
cdef double RIVAL_TOLERANCE = 0.01
