from firthc._core.native cimport Status
from firthc._core.worker cimport Answer, Plan, Worker


cdef Status fit_approximate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil
