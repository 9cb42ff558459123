# This layer's thresholds, each with its origin. docs/development.md explains the kinds.

# Cost, as `pass_cost`. Below the first, summed over the searches, starting threads does not pay.
# Above the second, one sweep is long enough to share, which needs less memory than sharing out the
# searches and answers Ctrl-C sooner.
cdef double COST_PER_THREAD = 3e6, LONG_SWEEP = 5e8
# Cost: about how many times as many passes a limit takes on a multimodal likelihood.
cdef int MULTIMODAL_COST = 30
# Policy: a trace is a small table.
cdef int TRACE_ROWS = 1000
# Rounding: linear predictors that are closer than this are equal but for their last five digits.
cdef double SAME_PREDICTION = 1e-11
# Separation is ruled out first, so Newton's method on a line ends long before this.
cdef int LINE_ITERATIONS = 200
# Cost: a shorter column is read in less time than it takes to regain the GIL from another thread.
cdef Py_ssize_t LONG_COLUMN = 10000
# Cost: with fewer repeats in a sample where 8 are expected at the least, no merging is tried.
cdef int LEAST_REPEATS = 5
