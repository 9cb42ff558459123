# This layer's thresholds, each with its origin. docs/development.md explains the kinds.
# Lengths are in standard errors.

# The line search

# Nocedal and Wright (2006), 3.1 and 3.5: Armijo's share, and a safeguard on each backtrack.
cdef double ARMIJO = 1e-4, LEAST_BACKTRACK = 0.1
# Rounding: 40 halvings leave 1e-12 of a step. In single precision, that gets the blame sooner.
cdef int MAX_BACKTRACKS = 40, MAX_SINGLE_BACKTRACKS = 3
# The logistic curve goes from 1/2 to 0.98 within this change in the link.
cdef double LINK_UNIT = 4
# Tuned: the largest `link_change` of one step.
cdef double MAX_LINK_CHANGE = 1
# Range: a point whose information is singular is drawn in by this factor. Five times bring a link
# from 1,000 to 1, and the last attempt is at zero. A move gives up below the last share.
cdef double SHRINK = 0.25, LEAST_MOVE = 0.01
cdef int MAX_SHRINKS = 6

# Convergence

# Separation moves a link of 600, the largest, by 1 at each step, which is 16 times this change.
cdef double SETTLED = 1e-4
# Policy: the last step is at most so many tolerances long, however well the curvature is known.
cdef double LONGEST_LAST_STEP = 30
# A learnt Hessian may judge convergence if the true one keeps this share of the information in
# every free direction. The distance to the maximum is then at most four times Fisher's step.
cdef double CONCAVITY_MARGIN = 0.25
# Rounding: a pivot below this share of its diagonal entry is taken for zero. It is above linalg's
# PIVOT_FLOOR, so a matrix that has failed that has such a pivot.
cdef double FLAT_PIVOT = 1e-12
# Half a standard error from a saddle, the quadratic model still holds.
cdef double SADDLE_STEP = 0.5

# The curvature

cdef enum:
    N_DAMPINGS = 6
# Shares of the curvature to try. Each about doubles what is left out; the last is Fisher scoring.
cdef double[N_DAMPINGS] DAMPINGS = [1, 0.9, 0.7, 0.45, 0.2, 0]
# Tuned: a step is slow if it leaves this share of the decrement, within this length of the maximum.
cdef double SLOW_RATIO = 0.4, NEAR_MAXIMUM = 1
# Cost: from this tau max q, an estimate at the start, which is a third of a pass, saves about one.
cdef double CURVED_PENALTY = 0.35
# A row that alone determines a coefficient has tau q = 8/3 at Firth's maximum. Well beyond that,
# the estimate's error outweighs such a row's information, and steps would push it ever further out.
cdef double FAR_START = 4
# Tuned: slow steps for each estimate; the bands below which the exact curvature is soon renewed.
cdef int SLOW_STEPS_PER_ESTIMATE = 3, CHEAP_BANDS = 16
# Tuned: if a move changes a column's information by this factor, what was learnt is void.
cdef double STALE_RATIO = 3
# Rounding: the shortest move whose change in the gradient has two digits: in single precision, and
# otherwise in multiples of the rounding error.
cdef double SINGLE_SECANT = 3e-4, SECANT_ROUNDINGS = 100
# Checked: a direction that no move has probed errs by this share of
# the bound tau max q, over k; and by at least the second share.
cdef double UNPROBED_SHARE = 0.4, LEAST_UNPROBED = 0.01

# Precision

# Policy: single precision may use up this share of the default tolerance in _base/settings.py.
cdef double DEFAULT_TOLERANCE = 1e-6, BUDGET_SHARE = 0.4
# Policy: a tighter tolerance than these is met in double precision. FLAC asks a quarter of a fit.
cdef double LEAST_VALUE_TOLERANCE = 0.9e-6, LEAST_FIT_TOLERANCE = 0.2e-6
# Rounding: single precision leaves four digits in I^-1 up to this inflation, and three up to the
# second. Beyond this q, a row's variance is lost beside 1.
cdef double SINGLE_INFLATION = 1e3, LOST_INFLATION = 1e4, SINGLE_Q = 1e7
# Rounding: a value is imprecise if it errs by more than a tenth of the tolerance, and than its last
# three digits. At HOPELESS times that, no iteration can mend it.
cdef double ABSOLUTE_ROUNDING = 1e-7, RELATIVE_ROUNDING = 1e-13, HOPELESS = 1000
# Rounding: a gain or loss is trusted if it is so many times the estimate of its error.
cdef double ROUNDING_MARGIN = 8
# Policy: the share of the slope that a step can be counted on to gain. Newton's gains a half.
cdef double VISIBLE_GAIN = 0.25
# Checked: in `has_single_leverages`, what the sums add to the error in q;
# and the share of max q by which terms that cancel in the gradient still add to its error.
cdef double SUM_ROUNDING = 1.5, CANCELLED_SHARE = 0.1
# Tuned: single precision steers down to this length, or so many tolerances, at this size of the
# objective. A test or limit usually ends at its first point within the last length.
cdef double SINGLE_STEP = 5e-5, STEERING_TOLERANCES = 20, TYPICAL_VALUE = 1000
cdef double LAST_VALUE_STEP = 0.004
# Tuned: after a step shorter than this, at a convexity below this, the next pass may be the last.
cdef double CLOSING_STEP = 0.1, MILD_CONVEXITY = 0.5
# Tuned: from so many rows a fit keeps a reference point, for no more than so many iterations.
cdef int REFERENCE_ROWS = 300, USUAL_ITERATIONS = 10

# FLIC, FLAC and priors

# Range: guesses at an intercept stay finite, lowering the odds tenfold and the link by 15 at most.
cdef double MOST_FALL = 0.9, MOST_ASYMMETRY = 0.999999
# Rounding: a prior is subtracted from the information if that costs fewer than three digits.
cdef double MOST_CANCELLATION = 1e3
# Policy: Cauchy's rounds converge linearly, so they get this many times `max_iter`, and end when
# the change to come is this share of the tolerance, at a rate no slower than the last.
cdef double CAUCHY_ROUNDS = 10, PRIOR_SHARE = 0.1, SLOWEST_RATE = 1e-3
# Tuned: each round's fit is this much closer than the last change in the prior.
cdef double INNER_SHARE = 0.033
