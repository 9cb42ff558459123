# Newton's equations under linear constraints, by elimination of variables.
#
# A fixed coefficient of the caller's is a linear combination of working coefficients. Each
# constraint is eliminated through its pivot coefficient, which is exact whatever the columns'
# scales. See Nocedal and Wright (2006), Numerical Optimization, section 15.3.

cdef Newton new_newton(Arena* arena, int size) noexcept nogil:
    cdef Constraints constraints = Constraints(
        count=0, rows=take(arena, size * size), values=take(arena, size),
        pivots=<int*>take(arena, size), divisor=0)
    return Newton(size, constraints, hessian=take(arena, size * size),
                  reduced=take(arena, size * size), root=take(arena, size * size),
                  work=take(arena, factor_work_size(size)), force=take(arena, size))


cdef bint add_constraint(Newton* newton, const double* row, double value,
                         const double* information) noexcept nogil:
    """Require row . theta = value. False if the row is a combination of the earlier ones.

    The pivot is the coefficient that can meet the constraint at the least cost in `information`.
    """
    cdef Constraints* held = &newton.constraints
    cdef int j, m, pivot = 0, size = newton.size
    if held.count == size:
        return False
    cdef double* new = held.rows + held.count * size
    cdef double share, best = 0
    copy(row, size, new)
    for m in range(held.count):
        share = new[held.pivots[m]]
        add_scaled(-share, held.rows + m * size, size, new)
        value -= share * held.values[m]
    for j in range(size):
        share = abs(new[j]) / sqrt(information[j * size + j])
        if share > best:
            best, pivot = share, j
    if not best > 0:
        return False
    held.divisor = new[pivot]
    for j in range(size):
        new[j] /= held.divisor
    value /= held.divisor
    for m in range(held.count):
        share = held.rows[m * size + pivot]
        add_scaled(-share, new, size, held.rows + m * size)
        held.values[m] -= share * value
    held.values[held.count], held.pivots[held.count] = value, pivot
    held.count += 1
    return True


cdef void eliminate(double* matrix, int size, const double* row, int pivot,
                    double* work) noexcept nogil:
    """Replace the matrix by N' matrix N, where N = identity - e_pivot row', and put 1 at the
    pivot's empty place on the diagonal.
    """
    cdef int j, entries = 0
    for j in range(size):
        work[j] = 0.5 * matrix[pivot * size + pivot] * row[j] - matrix[pivot * size + j]
        entries += row[j] != 0
    if entries > 1:
        kernels.add_outer(size, row, work, matrix)
    for j in range(size):
        matrix[pivot * size + j] = matrix[j * size + pivot] = j == pivot


cdef bint factor_hessian(Newton* newton, const double* information, double information_share,
                         const double* curvature, double curvature_share) noexcept nogil:
    """Take a sum of the two matrices as minus the Hessian, and factor it.

    Returns whether it is positive definite in the free directions.
    """
    cdef Constraints* held = &newton.constraints
    cdef int j, size = newton.size
    cdef double* hessian = newton.hessian
    for j in range(size * size):
        hessian[j] = information_share * information[j] + curvature_share * curvature[j]
    copy(hessian, size * size, newton.reduced)
    for j in range(held.count):
        eliminate(newton.reduced, size, held.rows + j * size, held.pivots[j], newton.work)
    return find_root(newton.reduced, size, newton.work, newton.root)


cdef void restore_pivots(const Newton* newton, double* step) noexcept nogil:
    """Complete a step in the free coefficients so that it keeps to the constraints."""
    cdef const Constraints* held = &newton.constraints
    cdef int m
    for m in range(held.count):
        step[held.pivots[m]] -= dot(held.rows + m * newton.size, step, newton.size)


cdef void meet_constraints(const Newton* newton, double* coef) noexcept nogil:
    """Change the pivot coefficients so that the constraints hold."""
    cdef int m
    restore_pivots(newton, coef)
    for m in range(newton.constraints.count):
        coef[newton.constraints.pivots[m]] += newton.constraints.values[m]


cdef void newton_step(Newton* newton, const double* gradient, double* out) noexcept nogil:
    """The step to the constrained maximum of the quadratic model."""
    cdef Constraints* held = &newton.constraints
    cdef int m, size = newton.size
    copy(gradient, size, out)
    for m in range(held.count):
        add_scaled(-out[held.pivots[m]], held.rows + m * size, size, out)
    kernels.solve(newton.root, size, out, newton.work, out)
    restore_pivots(newton, out)


cdef double tangent(Newton* newton, const double* shifts, double* out) noexcept nogil:
    """How the constrained maximum moves when the constraints' values change by `shifts`.

    Returns the curvature along that move: the model's value falls by half of it.
    """
    cdef Constraints* held = &newton.constraints
    cdef int m, size = newton.size
    clear(newton.force, size)
    for m in range(held.count):
        add_scaled(-shifts[m], newton.hessian + held.pivots[m] * size, size, newton.force)
    newton_step(newton, newton.force, out)
    for m in range(held.count):
        out[held.pivots[m]] += shifts[m]
    return quadratic_form(newton.hessian, size, out, newton.force)


cdef void negative_curvature(Newton* newton, double* out) noexcept nogil:
    """After `factor_hessian` has failed: a free direction that does not curve downwards."""
    cdef int j, size = newton.size
    for j in range(size):
        newton.force[j] = FLAT_PIVOT * abs(newton.reduced[j * size + j])
    j = kernels.factor(newton.reduced, size, 0, size, newton.force, newton.work, newton.root)
    copy(newton.root + min(j, size - 1) * size, size, out)
    restore_pivots(newton, out)
