from firthc._core.worker cimport Answer, Plan, Verdict, Worker


cdef Verdict associate(const Plan* plan, Worker* worker, Answer* out) noexcept nogil
