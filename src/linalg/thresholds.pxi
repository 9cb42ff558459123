# This layer's thresholds, each with its origin. docs/development.md explains the kinds.

# Rounding: a Cholesky pivot that is this share of its diagonal entry has three correct digits.
cdef double PIVOT_FLOOR = 1e-13
# Memory: a copy of so many entries in single precision takes 64 MiB.
cdef Py_ssize_t MAX_SINGLE_ENTRIES = 1 << 24
# Rounding: in single precision, a running sum of more tiles can lose a digit to one large term.
cdef int SINGLE_RUN = 8
# Memory: each chunk keeps a k x k total, so chunks are few, with this many rows for each column.
cdef int MAX_CHUNKS = 64, CHUNK_ROWS_PER_COLUMN = 8
# Cost: folding a chunk's running sums takes about as long as one tile, so 3% of this many.
cdef int MIN_CHUNK_TILES = 32
# Cost: the `pass_cost` at which a sweep takes about ten times as long as starting a thread.
cdef double COST_PER_THREAD = 1.5e7
# Cost: beyond so many rows, an array for each has left the cache by the next sweep. The processor
# does not fetch it ahead, since a tile reads too little of it at a time.
cdef Py_ssize_t UNCACHED_ROWS = 5000
# Policy: Ctrl-C is looked for this often, which is too soon for a person to notice.
cdef double POLL_SECONDS = 0.05
