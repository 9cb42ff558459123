from firthc._core.native cimport Arena
from firthc._core.tiles cimport Rows, Tile

cdef enum:
    SUMS = 4

# What a sweep forms, beside its sums and its peaks.
cdef enum Product:
    NO_MATRIX
    SYMMETRIC_MATRIX
    FULL_MATRIX
    ROUGH_MATRIX        # symmetric, from `add_rough_cross`

cdef struct Totals:
    double* matrix      # k x k
    double* vectors     # two of length k
    double[SUMS] sums
    double[2] peaks     # maxima, never below zero


# One thread's space. The matrix and vectors of `running` hold running sums.
cdef struct Scratch:
    Totals running
    double* link
    double* residual
    double* variance
    double* tilt
    double* factor
    double* padded_y
    double* padded_weights
    double* padded_offset
    double* work        # a tile
    double* whitened    # a tile
    double* extents     # k


# Shared by all the threads of one call, so that Ctrl-C reaches each of them.
cdef struct Watch:
    double next_poll
    bint stopped


cdef struct Sweeper:
    Totals totals       # the result of the last sweep
    double* operand     # room for a matrix, as a step needs it
    int threads
    Scratch* scratch    # one per thread
    Totals* partials    # one per chunk, or a single one without threads
    Watch* watch        # may be NULL
    bint polls          # whether thread 0 is the Python thread that made the call


ctypedef void (*TileStep)(const void* arguments, const Tile* tile, Scratch* scratch) noexcept nogil

cdef int useful_threads(Py_ssize_t n, int k, int threads) noexcept nogil
cdef void lay_out_sweeper(Sweeper* sweeper, Arena* arena, Py_ssize_t n, int k,
                          int threads) noexcept nogil
cdef bint interrupted(Sweeper* sweeper, int thread) noexcept nogil
cdef Totals* sweep(Sweeper* sweeper, const Rows* rows, TileStep step, const void* arguments,
                   Product product, bint rough=*) noexcept nogil
cdef const double* padded_weights(const Rows* rows, const Tile* tile,
                                  Scratch* scratch) noexcept nogil


cdef inline bint stopped(const Sweeper* sweeper) noexcept nogil:
    return sweeper.watch != NULL and sweeper.watch.stopped
