"""Starting points from which other maxima of Firth's likelihood may be reached."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from firthc._core.problem import Point, Problem
from firthc._typing import Floats


def other_starts(problem: Problem, point: Point, count: int) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for index in range(count):
        spread = (1, 2, 4)[index % 3]
        yield point.coef * rng.uniform(0, 1.5) + spread * point.root.T @ rng.standard_normal(
            problem.size
        )
