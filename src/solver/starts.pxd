from firthc._core.exposure cimport Baseline, Exposure


cdef struct Twins:
    const double* hat       # their weights, for each row
    const double* shift     # FLAC's fit of the covariates less Firth's, and then its indicator


cdef void covariates_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double spread, double* out) noexcept nogil
cdef void adjustment_given(Exposure* exposure, const Baseline* baseline, double beta,
                           double* out) noexcept nogil
cdef void flac_given(Exposure* exposure, const Baseline* baseline, const Twins* twins, double beta,
                     double* out) noexcept nogil
cdef void flac_start(Exposure* exposure, const Baseline* baseline, const Twins* twins, double beta,
                     double* out) noexcept nogil
