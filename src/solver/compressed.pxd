from firthc._core.exposure cimport Baseline, Exposure, Leading
from firthc._core.sweep cimport Sweeper
from firthc._core.tiles cimport Rows


cdef void choose_leading(Exposure* exposure) noexcept nogil
cdef void compress(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil
cdef Leading compress_far(Exposure* exposure, const Baseline* baseline, Rows* out) noexcept nogil
cdef bint sharpen(Exposure* exposure, const Baseline* baseline, double beta, double tolerance,
                  Sweeper* sweeper, Rows* out) noexcept nogil
