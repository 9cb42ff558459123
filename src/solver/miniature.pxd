from firthc._core.moves cimport Moves
from firthc._core.native cimport Arena
from firthc._core.state cimport Solver


cdef struct Miniature:
    Solver solver
    Py_ssize_t capacity     # in rows; zero if the model is too small to need one
    double shift            # the model's value less the miniature's, at the base
    double* tiles
    double* y
    double* weights
    double* offset
    double* bulk
    double* root
    double* row


cdef void lay_out_miniature(Miniature* small, Arena* arena, Py_ssize_t n, int size) noexcept nogil
cdef bint make_miniature(Miniature* small, Solver* solver, const Moves* moves) noexcept nogil
