# Likelihood-ratio tests and profile limits, along the one branch that starts at a given maximum.
#
# The *profile* is the constrained maximum's value, as a function of the constraint's. Its error is
# of second order in that of the free coefficients, so those may be left well short of their
# maximum, and a test or limit that sets out well often ends after one or two passes.

from firthc._core.linalg cimport Arena, Status
from firthc._core.optimize cimport Maximum, Solver

cdef enum:  # bits of a route
    CHORD_STEPS = 1 << 6
    FROZEN_Q = 1 << 7
    BRACKETING = 1 << 8


# Scratch for following a profile.
cdef struct Path:
    const Maximum* start    # while the solver is still there; else NULL
    double* shifts          # of the constraints' values
    double* move
    double* outwards        # the move for a unit change in a limit's constraint
    double* inside          # the last point above a limit's level
    double* coef
    double* gradient
    double* work


cdef Path new_path(Arena* arena, int size) noexcept nogil
cdef bint prepare_start(Solver* solver, double* remainder) noexcept nogil
cdef Status constrained_maximum(Solver* solver, Path* path, const Maximum* start,
                                const double* rows, const double* values, int count) noexcept nogil
cdef Status finish_test(Solver* solver, double top) noexcept nogil
cdef Status find_limit(Solver* solver, Path* path, const Maximum* start, const double* contrast,
                       double level, int side, double* limit) noexcept nogil
