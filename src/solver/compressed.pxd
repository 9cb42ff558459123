from firthc._core.exposure cimport Baseline, Exposure, Leading
from firthc._core.sweep cimport Scratch, Sweeper
from firthc._core.tiles cimport Rows, Tile


cdef void choose_leading(Exposure* exposure) noexcept nogil
cdef void compress(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil
cdef Leading compress_far(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil
cdef void add_moments(const Baseline* baseline, const Tile* tile, const double* x,
                      Scratch* scratch) noexcept nogil
cdef bint may_sharpen(const Exposure* exposure, double rest_spread, double beta,
                      double tolerance) noexcept nogil
cdef bint sharpen(Exposure* exposure, const Baseline* baseline, double beta, double tolerance,
                  Sweeper* sweeper, Rows* out) noexcept nogil
