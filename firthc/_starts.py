"""When Firth's likelihood may have other maxima, and where to start looking for them.

The penalty rewards bringing a row with a large q = x' I^-1 x to a probability near 1/2. Where
outliers, long tails or separation make some q large, each choice of such rows can have a maximum
of its own. A rare level of a factor makes q large too, but offers no such choice.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from firthc._core.problem import Point, Problem
from firthc._core.rows import Rows
from firthc._typing import Floats

# Starts beyond the first on a rugged likelihood. On hard designs, one random start finds a higher
# branch, where there is one, about four times in ten.
RUGGED_STARTS = 12
# Columns with at most this many values, such as dummies and allele counts, are not blamed.
DISCRETE_VALUES = 3
# A row that is not yet dominant (h below DOMINANT) counts only with FAR times the critical q.
DOMINANT, FAR = 0.35, 3
# Rows to release or engage; the change of linear predictor that releases one; and the linear
# predictor within which one is engaged already.
TOGGLED_ROWS, RELEASE, ENGAGED = 2, 30, 2.5
RELEASE_ITERATIONS = 15
SPREADS = (1, 4, 2, 4)  # of the random starts, in standard errors


def critical_q(tau: float) -> float:
    """Three quarters of the q of a row that alone determines a coefficient."""
    return 0.75 * (1 + 2 * tau) ** 2 / (tau * (1 + tau))


def is_rugged(problem: Problem, top: Point) -> bool:
    """Whether some row has a critical q that the discrete columns do not account for."""
    if not problem.tau or top.peak < critical_q(problem.tau):
        return False
    rows = problem.rows
    discrete = np.flatnonzero([_is_discrete(rows.column(j)) for j in range(rows.k)])
    block = np.ix_(discrete, discrete)
    root = np.zeros((rows.k, rows.k))
    root[block] = np.linalg.inv(np.linalg.cholesky(top.information[block]))
    q = rows.hat(None, top.root)
    q -= rows.hat(None, root)
    suspect = q > critical_q(problem.tau)
    if rows.weights is not None:
        suspect &= rows.weights > 0
    q, link = q[suspect], rows.link(top.coef)[suspect]
    hat = q * expit(link) * expit(-link) * (1 if rows.weights is None else rows.weights[suspect])
    return bool(((hat > DOMINANT) | (q > FAR * critical_q(problem.tau))).any())


def _is_discrete(column: Floats) -> bool:
    for _ in range(DISCRETE_VALUES):
        column = column[column != column[0]] if len(column) else column
    return not len(column)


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
