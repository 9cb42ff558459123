# This layer's thresholds, each with its origin. docs/development.md explains the kinds.
# Lengths are in standard errors, and values in units of the log-likelihood.

# Signs. A share is of the q of a row that alone determines a coefficient, which is 16/3 for Firth.

# Such a row has convexity 4/3, and no second maximum. Tuned: a sign is a q above that with some
# convexity; or one near it, with much convexity in one row or in all.
cdef double ABOVE_SATURATED = 1.04, SOME_CONVEXITY = 0.29
cdef double NEAR_SATURATED = 0.8, MUCH_CONVEXITY = 1, TOTAL_CONVEXITY = 12
# More than two such rows' convexity makes a fit count as multimodal before any other is found.
cdef double MULTIMODAL_CONVEXITY = 3
# Tuned: a row with this q could enter if, at that share of the cost, it would lose less than this.
cdef double FAR_Q = 25, ENTRY_SHARE = 0.5, ENTRY_LOSS = 0.25
# Tuned: without that, rows are surveyed only from this q, which a rare level's rows may exceed.
cdef double SURVEYED_Q = 3
# Below these q, a row's leverage is at most 0.05, so it is not listed; or 0.125, and not ranked.
cdef double LISTED_Q = 0.2, RANKED_Q = 0.5
# Tuned: a row with this leverage is in the support.
cdef double SUPPORT_LEVERAGE = 0.25
# Rounding: a row whose leverage is this near to 1 cannot leave, since I would be singular.
cdef double IRREPLACEABLE = 1e-10
# Cost: reading this share of the rows one by one takes as long as a sweep.
cdef double SWEPT_SHARE = 0.06
# Tuned: a known row is unchanged if its q keeps this ratio, and its link moves by less than this.
cdef double KNOWN_RATIO = 0.85, KNOWN_MOVE = 0.25
# Cost: a column's entries are counted only if the listed rows have this share of its information.
cdef double LISTED_SHARE = 0.99
# Two variances whose links are more than 2 log(2 + sqrt 3) = 2.6 apart sum to a curve with two
# peaks. Tuned: the likelihood closes that gap up to this one.
cdef double LEVEL_GAP = 4
# A level's rows have a leverage of 1 for its own coefficient, so this is most of another. Tuned:
# that matters if it gives a row this q, and is a sign if the level's own q is this large.
cdef double LEVEL_LEVERAGE = 1.5, LEVEL_Q = 2, TURNS_Q = 0.5

# Starts

cdef enum:
    # Memory: the maxima that are kept. Tuned: other limits' points that a limit tries as starts.
    MAX_POINTS = 32
    MAX_HINTS = 4
# Tuned: such a point must have come this share of the way.
cdef double LEAST_HINT = 0.35
# A base with a sign gets one start of each first kind. Tuned: any base gets the second once the
# model is known to have branches, and a fit's highest maximum gets so many times as many.
cdef int FIRST_STARTS = 3, THOROUGH_STARTS = 8, FIT_FACTOR = 4
# Tuned: a new maximum within this depth earns so many more, up to the most for a `pass_cost` below
# CHEAP_PASS. Dearer models get fewer in proportion.
cdef int EARNED_STARTS = 4, MOST_STARTS = 60, MOST_DEAR_STARTS = 16
cdef double RIVAL_DEPTH = 4, CHEAP_PASS = 5e5
# Tuned: a fit searches on from so many maxima within this depth of the highest.
cdef int MAX_BASES = 3
cdef double BASE_DEPTH = 2
# Tuned: a row is taken along by this share of another's move. With this squared correlation
# between their links, one start serves both.
cdef double TAKEN_ALONG = 0.3, SAME_DIRECTION = 0.7
# Tuned: the share of its leverage that a row keeps if all let go, it leaves, or another enters.
cdef double WEAK_WEIGHT = 0.01, LEFT_WEIGHT = 0.001, YIELDING_WEIGHT = 0.05
# Tuned: a random start draws about so many rows with this q, for this share of the cost of entry.
# The others keep at most the last share of their leverage.
cdef double DRAWN_ROWS = 1.5, DRAWN_Q = 1, DRAWN_COST = 0.02, THINNED_WEIGHT = 0.3
# Any number serves that is far enough from zero to scatter links which differ little.
cdef int DRAW_OFFSET = 20
# Tuned: a start's own fit ends at this length of step, or after so many.
cdef double START_STEP = 0.05
cdef int START_STEPS = 15

# Trials

# Tuned: a squared length within which a step ends in a known basin. 1.5 misses maxima.
cdef double BASIN = 0.4
# Tuned: a trial ends at this squared step; if it would need so many steps to reach the base; or,
# with this gain over the base, at this step.
cdef double ENDED = 0.003, PATIENCE = 30, CLEAR_GAIN = 0.01, CLEAR_STEP = 0.3
# Range: a start whose information is lost is drawn towards the base by this factor, so many times.
cdef double SHRINK = 0.33
cdef int MAX_SHRINKS = 3
# Policy: bounds on loops that end far sooner as a rule.
cdef int MAX_TRIAL_STEPS = 60, MAX_BRANCHES = 30, MAX_REFITS = 5, MAX_ROUNDS = 8
# Rounding: as in optimize/thresholds.pxi.
cdef double HOPELESS = 1000, ROUNDING_MARGIN = 8

# The surrogate

# Cost: it must have so many times fewer rows than the model, which must be of about this shape.
cdef int SHRINKAGE = 3, SURROGATE_ROWS = 400, SURROGATE_COLUMNS = 100
# Tuned: it keeps rows with this q, errs by up to this value, and is climbed to this squared step.
cdef double SURROGATE_Q = 0.4, SURROGATE_ERROR = 1, SURROGATE_ENDED = 3e-5
# A bulk row's link moves by this for each standard error, so it stays quadratic for many of those.
cdef double BULK_STEP = 0.01
# Rounding: the least share of a column's information that a subtraction resolves, after a pass
# that was incremental or double; and a share that is safely above linalg's PIVOT_FLOOR.
cdef double INCREMENTAL_BULK = 3e-6, DOUBLE_BULK = 1e-7, LEAST_BULK = 1e-11

# Comparing maxima and limits

# Rounding: values tie within the default tolerance and their last three digits. Links' variances
# are equal within ten times that tolerance.
cdef double TIE = 1e-6, RELATIVE_TIE = 2e-13, SAME_SHARE = 1e-5
# Policy: maxima are one within this length, and limits within this share of the way out. A branch
# is higher by so many tolerances.
cdef double SAME_POINT = 1e-2, SAME_LIMIT = 1e-4, BRANCH_MARGIN = 10
# Tuned: another lobe is at most so many times as wide as the top's, and is near at this step.
cdef double LOBE_RATIO = 2, NEAR_BRANCH = 0.05
# Cost: with more columns, one limit should not pay for all the others.
cdef int SHARED_COLUMNS = 64
