# This layer's thresholds, each with its origin. docs/development.md explains the kinds.
# Lengths are in standard errors.

# Range: a stage can double a link, and a bracketing step a distance, so this suits any double.
cdef int MAX_STAGES = 200
# Policy: a statistic's root is accurate to the tolerance between these sizes. Below the first, the
# statistic is accurate to a thousandth of it; above the second, which is z at 5%, to twice it.
cdef double LEAST_ROOT = 1e-3, USUAL_ROOT = 2
# Rounding: single precision resolves an objective of this size to 0.004, which is enough to steer.
cdef double LARGEST_SINGLE_VALUE = 3e4

# Tuned: how near to their maximum the free coefficients are brought between moves.
cdef double CORRECTED = 0.4
# Tuned: a move longer than the first gets chord steps, each shorter than the last by the second.
cdef double CHORD_MOVE = 0.7, CHORD_RATE = 0.333
# Tuned: they end after so many, or at this length. A stand-in for the penalty is good for only one.
cdef int MAX_CHORD_STEPS = 3
cdef double LAST_CHORD_STEP = 0.05
# Tuned: from so many coefficients, the passes that a frozen q saves outweigh its dearer sweeps.
cdef int FROZEN_Q_SIZE = 24
# Tuned: one pass may end a move shorter than the first, or with length max q / k below the second.
cdef double SHORT_MOVE = 0.3, MILD_MOVE = 0.12
# Tuned: the joint search has half of these steps to begin closing in.
cdef int MAX_JOINT_STEPS = 12

# Policy: a bracketing search is on an awkward profile, so it asks this much more of its answer.
cdef double CAUTION = 10
# The usual safeguard of Newton's method in a bracket: it halves at least this often.
cdef int BISECT_EVERY = 4
# Tuned: a step that is this share of the height above the level cannot change its sign.
cdef double CLEAR_SHARE = 0.3
# Tuned: as shares of the way out, a failure within the first of a sound point is final, and a
# bracket within the second that the parabola does not enter is a false one.
cdef double FAILED_GAP = 0.1, FALSE_GAP = 0.01
