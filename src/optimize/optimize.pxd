# One local maximum of a model, under any linear constraints, by a quasi-Newton method.
#
# Lengths are in standard errors, which is the norm of the information. Each record of a Solver is
# written only by the file that it is listed under. The layers above read them, and call.

from firthc._core.linalg cimport Arena, Rows, Status, Sweeper
from firthc._core.model cimport Model, Point, Reference


# report.pxi

# What a computation did. It adds up until its owner replaces it by `new_report()`.
cdef struct Report:
    int iterations
    int double_passes
    int single_passes
    int incremental_passes
    int starts              # tried in a search for other maxima
    int route               # the bits of the branches that ran


# This layer's bits of a route. Those above add theirs, and bindings/reports.pxi names them all.
cdef enum:
    SINGLE_PRECISION = 1 << 0
    INCREMENTS = 1 << 1
    SINGLE_LEVERAGES = 1 << 2
    LONG_LAST_STEP = 1 << 3
    CONCAVE_CURVATURE = 1 << 4
    SADDLE = 1 << 5
    FIRST_CURVATURE = 1 << 22


cdef struct Iteration:      # all doubles, so that a trace is a matrix
    double number           # 0 at a start
    double objective
    double step_share       # of the last step, that was taken
    double decrement
    double max_q
    double precision        # 0 for double, 1 for incremental, 2 for single
    double damped


cdef struct Trace:
    Iteration* rows
    int length
    int capacity            # zero for no trace; when it is full, the last row is overwritten
    bint is_paused


cdef Report new_report() noexcept nogil
cdef void add_report(const Report* part, Report* total) noexcept nogil
cdef bint takes(Report* report, int shortcut) noexcept nogil
cdef void switch_off(int shortcuts) noexcept nogil
cdef void pause_trace(Solver* solver, bint is_paused) noexcept nogil


# newton.pxi

# Linear constraints `row . theta = value`, in reduced echelon form: each row is 1 at its own
# pivot and 0 at the others'. The caller may move the values.
cdef struct Constraints:
    int count
    double* rows
    double* values
    int* pivots
    double divisor          # of the last row, as it was given


# Newton's equations, restricted to the directions that the constraints leave free.
cdef struct Newton:
    int size
    Constraints constraints
    double* hessian         # minus the Hessian, as last factored
    double* reduced         # the same in the free directions
    double* root            # of that
    double* work
    double* force


cdef Newton new_newton(Arena* arena, int size) noexcept nogil
cdef bint add_constraint(Newton* newton, const double* row, double value,
                         const double* information) noexcept nogil
cdef bint factor_hessian(Newton* newton, const double* information, double information_share,
                         const double* curvature, double curvature_share) noexcept nogil
cdef void newton_step(Newton* newton, const double* gradient, double* out) noexcept nogil
cdef double tangent(Newton* newton, const double* shifts, double* out) noexcept nogil
cdef void meet_constraints(const Newton* newton, double* coef) noexcept nogil


# precision.pxi

# What the caller wants, which decides how precise a pass must be.
cdef enum Aim:
    MAXIMUM         # the coefficients of a proven maximum
    KNOWN_MAXIMUM   # the same, of one that the caller knows to be near and well curved
    VALUE           # only the value of a maximum, as a test or limit does
    TRIAL           # only which maximum a start leads to


cdef struct Precision:
    Aim aim
    double steering         # a point that is further than this from the maximum may be single
    double budget           # the error that single precision may leave in the answer
    Reference own           # a fit's last point in double precision
    bint has_own


# quasi_newton.pxi

# Minus the Hessian of Firth's penalty, which is costly to compute, and so is mostly learnt.
cdef struct Curvature:
    double* matrix
    bint exact              # at the current point
    double residual         # of the last secant equation, as a share of the information
    int slow_steps          # since it was last exact
    double* concave         # for sparse rows, the share of it that is computed at each point
    bint has_concave
    double* bound           # the rest is scratch
    double* move
    double* image
    double* misfit


cdef void estimate_curvature(Solver* solver, int bands) noexcept nogil
cdef double value_error(const Solver* solver, double length, double reach) noexcept nogil


# line_search.pxi

# The point that the last move started from.
cdef struct Origin:
    double* coef
    double* penalty_gradient
    double* diagonal        # of its information
    double value
    bint single


cdef double safe_share(Solver* solver, const double* step) noexcept nogil
cdef Status move_by(Solver* solver, const double* step, double* share, bint single) noexcept nogil


# solver.pxi

cdef struct Options:        # the caller's
    int max_iter
    double tolerance


cdef struct Step:
    double* direction       # Newton's, from the current point
    double decrement        # its length
    double last_decrement
    bint damped             # whether the Hessian had to be altered to get it
    bint taken              # whether `point.coef` has taken it since the rest was evaluated
    int count               # towards `max_iter`


# The highest precise point of Firth's likelihood, since the caller last forgot it.
cdef struct Incumbent:
    double* coef
    double value


# A solver serves any number of problems in turn. The caller sets `model`, `options` and `trace`.
cdef struct Solver:
    Model model
    Options options
    Point point             # the iterate, which the model layer fills in
    Step step
    Newton newton
    Curvature curvature
    Precision precision
    Origin origin
    Incumbent incumbent
    Sweeper sweeper
    Report report
    Trace trace


# What is kept of a point, so that a solver can resume there without a pass.
cdef struct Maximum:
    double* coef
    double value
    double penalty
    double* gradient        # NULL for zero
    double* penalty_gradient
    double* information
    double* curvature
    double max_q
    double inflation
    const double* q         # for each row, or NULL; see profile/predictor.pxi
    const double* remainder


cdef Solver new_solver(Arena* arena, Py_ssize_t n, int size, bint firth, int threads) noexcept nogil
cdef Maximum new_maximum(Arena* arena, int size) noexcept nogil
cdef void remember(const Solver* solver, Maximum* out) noexcept nogil
cdef void resume(Solver* solver, const Maximum* maximum) noexcept nogil
cdef void begin(Solver* solver, Aim aim, const double* curvature) noexcept nogil
cdef void restart(Solver* solver, Aim aim, double inflation) noexcept nogil
cdef void set_aim(Solver* solver, Aim aim) noexcept nogil
cdef bint constrain(Solver* solver, const double* row, double value) noexcept nogil
cdef Status go_to(Solver* solver, const double* coef, bint only_steers) noexcept nogil
cdef Status start_at(Solver* solver, const double* coef, bint single=*) noexcept nogil
cdef bint propose(Solver* solver) noexcept nogil
cdef void reset_count(Solver* solver) noexcept nogil
cdef void forget_incumbent(Solver* solver) noexcept nogil
cdef bint may_be_single(const Solver* solver) noexcept nogil
cdef bint is_imprecise(const Point* point, double times=*) noexcept nogil


# iteration.pxi

cdef Status iterate(Solver* solver) noexcept nogil
cdef Status climb(Solver* solver, double tolerance) noexcept nogil
cdef Status maximize(Solver* solver, double tolerance) noexcept nogil
cdef Status converge(Solver* solver, double tolerance) noexcept nogil
cdef void take_last_step(Solver* solver) noexcept nogil
cdef Status fit(Solver* solver, const double* start, const double* curvature, double tolerance,
                Aim aim=*, bint near=*) noexcept nogil


cdef inline double predicted_value(const Solver* solver) noexcept nogil:
    """After the proposed step."""
    return solver.point.value + solver.step.decrement ** 2 / 2


# corrections.pxi

cdef Status refit_intercept(Solver* solver) noexcept nogil
cdef void flac_start(const Maximum* firth, int k, bint intercept, double* out) noexcept nogil


# priors.pxi

# A solver whose model has a normal prior that changes.
cdef struct PriorPath:
    Solver solver
    double* precision       # the model's
    double* last            # the last sound point
    bint is_sound           # whether the solver is still there
    double* wanted          # the next precision; this and the rest are scratch
    double* scaled
    double* params
    double* errors


cdef PriorPath new_prior_path(Arena* arena, Rows rows, int threads) noexcept nogil
cdef Status fit_ridge(PriorPath* path, const double* unit, double size, double tolerance,
                      double* loglik, double* degrees_removed) noexcept nogil
cdef Status fit_cauchy(PriorPath* path, const double* targets, const double* basis,
                       const double* scales, double* sd, int* rounds) noexcept nogil
