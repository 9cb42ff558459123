from firthc._core.native cimport Arena


# Linear constraints `row . theta = value`, in reduced echelon form: each row is 1 at its own
# pivot and 0 at the others'.
cdef struct Constraints:
    int count
    double* rows
    double* values
    int* pivots
    double divisor      # of the last row, as it was given


# Newton's equations, restricted to the directions that the constraints leave free.
cdef struct Newton:
    int size
    Constraints constraints
    double* hessian     # minus the Hessian, as last factored
    double* reduced
    double* root
    double* work
    double* spare


cdef void lay_out_newton(Newton* newton, Arena* arena, int size) noexcept nogil
cdef double add_constraint(Newton* newton, const double* row, double value,
                           const double* information) noexcept nogil
cdef bint factor_hessian(Newton* newton, const double* information, double information_share,
                         const double* curvature, double curvature_share) noexcept nogil
cdef void meet_constraints(const Newton* newton, double* coef) noexcept nogil
cdef void newton_step(Newton* newton, const double* gradient, double* out) noexcept nogil
cdef double tangent(Newton* newton, const double* shifts, double* out) noexcept nogil
cdef void uphill_direction(Newton* newton, double* out) noexcept nogil
