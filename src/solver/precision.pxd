from firthc._core.native cimport Status
from firthc._core.objective cimport Anchor
from firthc._core.state cimport Solver


cdef double spare_error(double tolerance) noexcept nogil
cdef bint may_be_rough(const Solver* solver) noexcept nogil
cdef Status evaluate_here(Solver* solver, bint rough) noexcept nogil
cdef bint is_near_anchor(Solver* solver, const Anchor* anchor) noexcept nogil
cdef void complete(Solver* solver) noexcept nogil
cdef bint too_noisy(const Solver* solver, double times=*) noexcept nogil
