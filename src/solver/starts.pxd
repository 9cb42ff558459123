from firthc._core.exposure cimport Baseline, Exposure
from firthc._core.sweep cimport Sweeper
from firthc._core.tiles cimport Rows


cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double spread, Sweeper* sweeper, double* out) noexcept nogil
cdef double flac_step(const Exposure* exposure, const Baseline* baseline, const double* hat,
                      double beta, double level, double indicator) noexcept nogil
cdef double second_order_fit(const Exposure* exposure, const Baseline* baseline,
                             const Rows* adjusted, Sweeper* sweeper) noexcept nogil
