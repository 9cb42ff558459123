# Where a fit or an evaluation ended, as NumPy arrays.

cdef class Point:
    """Its covariance is root' root.

    A fit's last step is too short to check, so its matrices are those at `evaluated_coef`.
    `others` has a row for each other maximum that is known, or is None.
    """

    cdef readonly int status, iterations
    cdef readonly double value, evaluated_loglik, penalty, max_q, inflation
    cdef readonly object coef, evaluated_coef, information, root, penalty_gradient, curvature, trace
    cdef readonly object gradient  # only from `Problem.evaluate`
    cdef public object others, other_values
    cdef public bint is_multimodal
    cdef ReportData counts

    # For one that tests and limits set out from.
    cdef object q, remainder
    cdef Workspace memory   # of its reference, or None if it has none
    cdef Reference reference

    @property
    def report(self):
        return python_report(&self.counts)

    def is_tied(self, double tolerance):
        """Whether another maximum is as high, to that tolerance."""
        return self.others is not None and bool(
            self.other_values.max() >= self.value - slack(self.value, tolerance))

    def flac_start(self, bint intercept):
        cdef int k = len(self.coef)
        cdef Maxima maxima = self.maxima(0, k)
        cdef cnp.ndarray start = new_vector(k + 1, NULL)
        flac_start(&maxima.highest, k, intercept, data_of(start))
        return start

    cdef Maxima maxima(self, Py_ssize_t n, int size) except *:
        cdef int count = 0 if self.others is None else len(self.others)
        return Maxima(
            Maximum(doubles(self.coef, size), self.value, self.penalty, NULL,
                    data_of(self.penalty_gradient), doubles(self.information, size * size),
                    data_of(self.curvature), self.max_q, self.inflation, doubles(self.q, n),
                    doubles(self.remainder, size * size)),
            Points(count, doubles(self.others, count * size), doubles(self.other_values, count)),
            self.is_multimodal)


cdef Point snapshot(const Solver* solver, Status status, cnp.ndarray trace=None):
    cdef int size = solver.model.size
    cdef Point point = Point.__new__(Point)
    point.status, point.iterations, point.counts = status, solver.step.count, solver.report
    point.value = solver.point.value if status == OK else NAN
    point.penalty, point.inflation = solver.point.penalty, solver.point.inflation
    point.evaluated_loglik = solver.point.value - point.penalty
    point.max_q = solver.point.convexity.max_q
    point.coef = point.evaluated_coef = new_vector(size, solver.point.coef)
    point.information = new_matrix(size, size, solver.point.information)
    point.root = new_matrix(size, size, solver.point.root)
    point.curvature = new_vector(size * size, solver.curvature.matrix)
    point.penalty_gradient = new_vector(size, solver.point.penalty_gradient)
    if status == OK and solver.step.taken:
        point.evaluated_loglik -= solver.step.decrement ** 2 / 2
        point.evaluated_coef = new_vector(size, solver.point.coef)
        add_scaled(-1, solver.step.direction, size, data_of(point.evaluated_coef))
    if trace is not None:
        point.trace = trace[:solver.trace.length].copy()
    return point
