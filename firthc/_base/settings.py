"""The options that steer the solver."""

from __future__ import annotations

import functools
from typing import NamedTuple

from firthc._base.threads import positive_integer, thread_count

MAX_ITER = 500
# In standard errors. The step at which the iteration stops is still taken, so the estimates'
# error is a small fraction of this.
TOL = 1e-6
# Below this, rounding in the score can keep the iteration from ever stopping.
MIN_TOL = 1e-10
# The cost grows with the square of the width in memory and the cube in time. At this width the
# workspace takes about 1 GB, and the longest uninterruptible step about a second.
MAX_COLUMNS = 3000
# Beyond this sum of variance inflation factors, which costs five digits, Firth's fit is repeated in
# other columns. Each such change of basis gains about twelve digits of range in the information.
MAX_INFLATION, MAX_REBASES = 1e5, 4


class Settings(NamedTuple):
    """The core reads these by position."""

    max_iter: int = MAX_ITER
    tol: float = TOL
    threads: int = 1
    n_starts: int = 1
    trace: bool = False


@functools.cache
def _usual_settings(threads: int) -> Settings:
    return Settings(threads=threads)


def read_settings(
    max_iter: int, tol: float, n_threads: int | None, n_starts: int, trace: bool = False
) -> Settings:
    if (
        max_iter is MAX_ITER
        and tol is TOL
        and type(n_starts) is int
        and n_starts == 1
        and not trace
    ):
        return _usual_settings(thread_count(n_threads))
    if not 0 < tol < 1:
        raise ValueError(f"tol is in standard errors and must lie between 0 and 1, not {tol!r}.")
    return Settings(
        positive_integer(max_iter, "max_iter"),
        max(tol, MIN_TOL),
        thread_count(n_threads),
        positive_integer(n_starts, "n_starts"),
        bool(trace),
    )
