from firthc._core.line cimport Line
from firthc._core.newton cimport Newton
from firthc._core.objective cimport Anchor, Model, Point
from firthc._core.sweep cimport Sweeper


# One model and the state of its iteration. A solver serves any number of problems in turn.
cdef struct Solver:
    Model model
    Point point
    Sweeper sweeper
    Newton newton
    Line line
    int max_iter
    double rough_above      # a point this many standard errors off may be in single precision
    bint rough_gradients    # whether, under constraints, the default tolerance is all it needs
    double spare_error      # what a fit's last passes may lose to single precision, or zero
    Anchor anchor           # its last exact point
    bint has_anchor
    bint certifies          # whether a maximum is proven to be one; true unless switched off
    bint is_firm            # whether the caller knows that the objective is not flat near the start

    const double* summit_q          # these two are a Summit's, while the point is that summit
    const double* summit_remainder
    double* curvature       # the running estimate of minus the Hessian of Firth's penalty
    double* concave         # for sparse rows, the share of it that is computed at each point
    bint has_concave
    bint exact              # whether it is exact at `point`
    double surprise         # its error along the last move, as a share of the information
    int slow_steps          # since it was last exact

    double* step            # the proposed step
    double decrement        # its length in standard errors
    double last_decrement
    bint has_stepped        # whether `point.coef` has taken it since the rest was evaluated
    bint damped             # whether the Hessian had to be altered to get it

    double* origin          # the point that the last move started from
    double* origin_penalty_gradient
    double* origin_diagonal  # of its information
    double origin_value
    bint origin_rough

    double top              # the value of the summit that it last set out from
    double highest_value    # the best point met since the caller reset this
    double* highest

    int iterations
    int passes              # evaluations of the objective, and their equivalent in curvature

    double* bound
    double* direction
    double* outwards
    double* inside
    double* shifts
    double* image
    double* misfit
