"""Where to look for other maxima of a rugged likelihood (see src/solver/rugged.pyx).

For each row, q = x' I^-1 x.
"""

from __future__ import annotations

import numpy as np

from firthc._base.typing import Floats
from firthc._core.problem import Point, Problem
from firthc._core.rows import Rows

# Starts beyond the first on a rugged likelihood. On hard designs, one random start finds a higher
# branch, where there is one, about four times in ten.
RUGGED_STARTS = 12
# Rows to release or engage; the change of linear predictor that releases one; and the linear
# predictor within which one is engaged already.
TOGGLED_ROWS, RELEASE, ENGAGED = 2, 30, 2.5
RELEASE_ITERATIONS = 15
SPREADS = (1, 4, 2, 4)  # of the random starts, in standard errors


def released_start(problem: Problem, top: Point, threads: int) -> Floats:
    """Towards maximum likelihood, which has no reason to keep an outlier's probability near 1/2."""
    return Problem(problem.rows).fit(top.coef, RELEASE_ITERATIONS, 1e-2, threads).coef


def toggled_starts(rows: Rows, point: Point) -> Floats:
    """Starts that each release a row with a large h at `point`, or engage one with a large q."""
    link, q = rows.link(point.coef), rows.hat(None, point.root) + 1e-300
    hat = rows.hat(point.coef, point.root)
    # The penalty gained by taking a row to a probability of 1/2, less the cost to the other rows.
    gain = np.where(abs(link) > ENGAGED, np.log1p(q / 4) - link**2 / np.maximum(q, 1e-9), -np.inf)
    moves = []
    for release, engage in zip(_largest(hat), _largest(gain), strict=True):
        moves += [(release, np.copysign(RELEASE, link[release])), (engage, -link[engage])]
    steps = [point.root @ rows.row(i) * (change / q[i]) for i, change in moves]
    return point.coef + steps @ point.root


def random_starts(top: Point, count: int, seed: int) -> Floats:
    """Multiples of the estimate, with noise of a few standard errors."""
    draws = np.random.default_rng(seed).standard_normal((count, len(top.coef) + 1))
    noise = np.resize(SPREADS, (count, 1)) * draws[:, 1:] @ top.root
    return top.coef * 1.5 * abs(draws[:, :1]) + noise


def _largest(values: Floats) -> np.ndarray:
    chosen = np.argpartition(-values, min(TOGGLED_ROWS, len(values)) - 1)[:TOGGLED_ROWS]
    return chosen[np.argsort(-values[chosen])]
