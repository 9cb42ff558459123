from libc.stdint cimport uint64_t

from firthc._core.native cimport Arena
from firthc._core.objective cimport Model, Point
from firthc._core.state cimport Solver

cdef enum:
    MAX_DIRECTIONS = 32


# The rows with a large q in a simpler model, whose maxima are all known. While they stay as they
# were there, they are no sign of others.
cdef struct Known:
    Py_ssize_t n            # the model's rows
    Py_ssize_t count
    const Py_ssize_t* rows
    const double* q
    const double* link


# What is known of one maximum, the base, from which to propose starts towards others.
cdef struct Moves:
    double* base
    double* information
    double* root
    double* normals         # the directions that the constraints forbid, one a row
    int n_normals
    Py_ssize_t* listed      # the rows whose q is large enough to matter
    Py_ssize_t n_listed
    bint has_links          # whether `link` is known for the others too
    double* link            # for each row
    double* q               # if it is listed, the share of its q that the constraints leave free
    double* release         # how much it calls to be released, or if negative, to be engaged
    double* change
    double evidence         # roughly, how many rows could be released
    double* directions      # each releases one row by 1 on the scale of the linear predictor
    int n_releases
    int count               # of the starts proposed
    uint64_t random
    const Known* known      # may be NULL
    double* work


cdef void lay_out_moves(Moves* moves, Arena* arena, Py_ssize_t n, int size) noexcept nogil
cdef bint may_be_rugged(const Model* model, const Point* point) noexcept nogil
cdef bint survey_rows(Moves* moves, Solver* solver) noexcept nogil
cdef void link_all_rows(Moves* moves, Solver* solver) noexcept nogil
cdef void next_move(Moves* moves, Solver* solver, double* out) noexcept nogil
