from firthc._core.miniature cimport Miniature
from firthc._core.moves cimport Moves
from firthc._core.native cimport Arena
from firthc._core.state cimport Solver

cdef enum:
    MAX_PEAKS = 32
    MAX_HINTS = 4


# Local maxima under the same constraints, in the order in which they were found.
cdef struct Peaks:
    int count
    double* coef
    double* value


cdef struct Explorer:
    Moves moves
    Miniature miniature
    bint in_miniature       # whether starts are tried there first
    bint has_moved          # whether the solver has left the base
    double base_value
    double inflation        # at the base
    Peaks seen              # roughly, where the starts from this base have ended
    double* hints           # starts to try before any others
    int n_hints
    int least_starts        # for `find_higher`, even where the likelihood looks smooth
    double* move
    double* work
    int trials              # since it was laid out


cdef void lay_out_peaks(Peaks* peaks, Arena* arena, int size) noexcept nogil
cdef void add_peak(Peaks* peaks, const double* coef, double value, int size) noexcept nogil
cdef void copy_peaks(const Peaks* peaks, int size, Peaks* out) noexcept nogil
cdef void lay_out_explorer(Explorer* explorer, Arena* arena, Py_ssize_t n, int size) noexcept nogil
cdef double squared_gap(Explorer* explorer, const double* a, const double* b,
                        const double* information, int size) noexcept nogil
cdef int open_base(Explorer* explorer, Solver* solver, double value, int least) noexcept nogil
cdef bint try_move(Explorer* explorer, Solver* solver, double depth) noexcept nogil
cdef bint find_higher(Explorer* explorer, Solver* solver, double value,
                      double margin) noexcept nogil


cdef inline int thorough_starts(int size) noexcept nogil:
    """What any base deserves, once the model is known to have branches."""
    return min(size + 1, 16)
