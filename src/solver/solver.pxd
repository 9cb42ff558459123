from firthc._core.native cimport Arena, Status
from firthc._core.state cimport Solver


cdef void lay_out_solver(Solver* solver, Arena* arena, Py_ssize_t n, int size, bint firth,
                         int threads) noexcept nogil
cdef void begin(Solver* solver, const double* curvature) noexcept nogil
cdef void restart(Solver* solver, const double* curvature) noexcept nogil
cdef Status go_to(Solver* solver, const double* coef, bint rough=*) noexcept nogil
cdef Status go_near(Solver* solver, const double* coef, bint rough) noexcept nogil
cdef void leave(Solver* solver) noexcept nogil
cdef Status try_step(Solver* solver, const double* step, double fraction,
                     bint rough) noexcept nogil
cdef void arrive(Solver* solver) noexcept nogil
cdef bint propose(Solver* solver) noexcept nogil
cdef void estimate_curvature(Solver* solver, int bands) noexcept nogil
cdef double model_error(const Solver* solver, double length, double reach) noexcept nogil
cdef Status advance(Solver* solver) noexcept nogil
cdef Status ascend(Solver* solver, double tolerance) noexcept nogil
cdef Status maximise(Solver* solver, double tolerance) noexcept nogil
cdef Status settle(Solver* solver, double tolerance) noexcept nogil
cdef void take_last_step(Solver* solver) noexcept nogil
cdef Status fit(Solver* solver, const double* start, const double* curvature, double tolerance,
                bint near=*) noexcept nogil
