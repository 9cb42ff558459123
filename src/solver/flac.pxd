from firthc._core.native cimport Status
from firthc._core.state cimport Solver
from firthc._core.worker cimport Plan, Worker


cdef Status fit_flac(const Plan* plan, Worker* worker) noexcept nogil
cdef double flac_error(const Solver* solver) noexcept nogil
cdef double flac_null(const Plan* plan, Worker* worker) noexcept nogil
