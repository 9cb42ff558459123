"""The core's status codes, as src/linalg/linalg.pxd numbers them."""

import enum


class Status(enum.IntEnum):
    OK = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    SINGULAR = 3
    IMPRECISE = 4


_REASONS = {
    Status.ITERATION_LIMIT: "the iteration limit was reached; raise max_iter=",
    Status.STALLED: "no step improves the objective; try a larger tol=, or another start=",
    Status.SINGULAR: "the information matrix is singular there, to working precision",
    Status.IMPRECISE: "the information matrix is too near singular there for an accurate answer",
}


def reason(status: float) -> str:
    return _REASONS[Status(int(status))]
