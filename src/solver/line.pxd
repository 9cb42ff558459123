from firthc._core.native cimport Arena
from firthc._core.objective cimport Model, Point
from firthc._core.sweep cimport Sweeper


# The rows along one step.
cdef struct Line:
    double* link
    double* change
    double* pseudo      # the weight of Firth's pseudo-data, 2 tau h
    bint rough          # whether its sweeps, which only steer, are in single precision
    bint has_rows       # whether `stride` has filled in the first two


cdef void lay_out_line(Line* line, Arena* arena, Py_ssize_t n) noexcept nogil
cdef double stride(Line* line, const Model* model, const Point* point, Sweeper* sweeper,
                   const double* step, double enough) noexcept nogil
cdef double best_fraction(Line* line, const Model* model, const Point* point, Sweeper* sweeper,
                          double rise, double first) noexcept nogil
