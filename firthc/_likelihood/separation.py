"""Find separation by linear programming.

Write s = +1 for an event and -1 for a non-event. The data are separated if some direction b has
s x'b >= 0 in every row and > 0 in at least one: the likelihood then rises along b for ever. A row
with both events and non-events counts with both signs.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from firthc._base.errors import SeparationError, plural
from firthc._base.packing import Stored
from firthc._base.settings import Settings
from firthc._base.threads import available_threads, interruptibly
from firthc._base.typing import Floats, Mask
from firthc._core.bindings import Problem
from firthc._data.sample import per_row_options, read_sample
from firthc._likelihood.design import Design, build_design

# Maximum likelihood converges in fewer iterations on nearly all data that are not separated.
SUSPECT_ITERATIONS = 25
# For rows of length 1 and directions of size about 1. HiGHS is asked for a tenth of this.
FEASIBILITY = 1e-9
STRICT_MARGIN = 1e-7
# The programmes have few variables and many constraints, so they start with this many and add
# the ones that a solution breaks.
ROWS_AT_A_TIME = 500
# HiGHS does not look for Ctrl-C, and can take a tenth of a second with this many entries.
LONG_PROGRAMME = 20_000
_SOLVED, _INFEASIBLE = 0, 2
_ATTEMPTS = [
    ("highs", False, FEASIBILITY / 10),
    ("highs", True, FEASIBILITY / 10),
    ("highs-ipm", True, FEASIBILITY),
    ("highs", True, STRICT_MARGIN / 10),
]
# A summary describes the separation in full up to this width and this many entries.
QUICK_WIDTH, QUICK_ENTRIES = 40, 400_000


@dataclass(frozen=True)
class Separation(Stored):
    """Whether maximum likelihood has a finite estimate. True in an `if` where it has none.

    Attributes
    ----------
    separated : bool
        Whether the data are separated.
    names : list of str
        The coefficients, intercept first.
    direction : array
        +1 or -1 for the coefficients that go to plus or minus infinity, and 0 for the others. They
        separate the data together, and none of them can be spared. Other such sets may exist.
    undetermined : list of str
        Other coefficients with no estimate, since the rows that are not separated say nothing
        about them.
    n_perfect : int
        How many rows are predicted perfectly in the limit.
    complete : bool
        Whether that is all of them.
    """

    separated: bool
    names: list[str]
    direction: Floats
    undetermined: list[str]
    n_perfect: int
    complete: bool

    def __bool__(self) -> bool:
        return self.separated

    @property
    def infinite(self) -> dict[str, float]:
        """The infinite coefficients by name, each as plus or minus infinity."""
        signs = zip(self.names, self.direction.tolist(), strict=True)
        return {name: sign * np.inf for name, sign in signs if sign}

    def __str__(self) -> str:
        if not self.separated:
            return "The data are not separated."
        limits = ", ".join(f"{name!r} ({value:+})" for name, value in self.infinite.items())
        return (
            f"The data are {'completely' if self.complete else 'quasi-completely'} separated, with "
            f"{plural(self.n_perfect, 'row')} predicted perfectly. Under maximum likelihood these "
            f"coefficients are infinite: {limits}."
        )


def detect_separation(
    X: Any,
    y: Any,
    *,
    intercept: bool = True,
    weights: Any = None,
    event: Any = None,
    missing: str = "raise",
    trials: Any = None,
) -> Separation:
    """Find whether the data are separated, and which coefficients that makes infinite.

    Data are separated if a column, or a combination of columns, predicts the outcome without error
    in some rows and says nothing of the others. Maximum likelihood then has no finite estimate.
    Aliased columns are left out.

    Parameters
    ----------
    {X, y, intercept, weights, event, missing, trials}

    Returns
    -------
    Separation
        It is true in an ``if`` where the data are separated.

    Examples
    --------
    >>> firthc.detect_separation("HG ~ NV + PI + EH", firthc.datasets.load_endometrial()).infinite
    {'NV': inf}
    """
    sample = read_sample(
        X, y, bool(intercept), per_row_options(weights, None, trials), event, missing
    )
    return describe_separation(build_design(sample, "drop", available_threads()))


def refuse_separation(design: Design) -> None:
    if separation := describe_separation(design):
        raise SeparationError(str(separation), 'Use method="firth" or "flac" for finite estimates.')


def is_separated(design: Design) -> bool:
    return not _ml_converges(design) and bool(_perfect_rows(_signed_rows(design)[0]).any())


def _ml_converges(design: Design) -> bool:
    """Convergence proves that there is no separation, far faster than a linear programme."""
    return not Problem(design.rows).fit(design.start, Settings(SUSPECT_ITERATIONS, 1e-4)).status


def describe_separation(design: Design) -> Separation:
    names = design.labels.names
    direction = np.zeros(len(names))
    signed, origin, scale = _signed_rows(design)
    perfect = _perfect_rows(signed)
    if not perfect.any():
        return Separation(False, names, direction, [], 0, False)

    coefficients = _unit_rows(design.basis / scale)
    signs = _sparse_direction(signed, perfect, coefficients, design.intercept)
    direction[design.kept] = signs
    free = _null_space(signed[~perfect])
    loose = (np.linalg.norm(coefficients @ free, axis=1) > STRICT_MARGIN) & (signs == 0)
    undetermined = [name for name, is_loose in zip(design.names, loose, strict=True) if is_loose]
    in_design = np.zeros(design.rows.n)
    in_design[origin[perfect]] = 1
    n_perfect = int(design.per_unit(in_design).sum())
    return Separation(True, names, direction, undetermined, n_perfect, bool(perfect.all()))


def infinite_coefficients(design: Design) -> dict[str, float]:
    """As `Separation.infinite`, at about the cost of a few fits. So for a large design, it has only
    the columns that separate the data on their own, as the indicator of a zero cell does."""

    def find() -> dict[str, float]:
        rows = design.rows
        if rows.k <= QUICK_WIDTH and rows.n * rows.k <= QUICK_ENTRIES:
            with contextlib.suppress(RuntimeError):
                return {} if _ml_converges(design) else describe_separation(design).infinite
        return _lone_separators(design)

    return design.shared("infinite", find)


def _lone_separators(design: Design) -> dict[str, float]:
    rows, found = design.rows.replace(design.rows.y, None, None), {}
    used = True if design.rows.weights is None else design.rows.weights > 0
    events, others = np.flatnonzero(used & (rows.y > 0)), np.flatnonzero(used & (rows.y < 1))
    if not (len(events) and len(others)):
        return {design.names[0]: np.inf if len(events) else -np.inf} if design.intercept else {}
    for name, recipe in list(zip(design.names, design.recipes, strict=True))[design.intercept :]:
        column = rows.link(recipe)
        slack = FEASIBILITY * np.ptp(column)
        for sign in (1, -1):
            low, high = (sign * column[others]).max(), (sign * column[events]).min()
            if low <= high + slack and (design.intercept or (low <= slack and high >= -slack)):
                found[name] = sign * np.inf
    return found


def _unit_rows(matrix: Floats) -> Floats:
    largest = abs(matrix).max(axis=1, keepdims=True)
    matrix = matrix / np.where(largest > 0, largest, 1)
    return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1)


def _signed_rows(design: Design) -> tuple[Floats, np.ndarray, Floats]:
    """The rows s z / scale with length 1, the design's row for each, and the columns' scale."""
    rows, matrix = design.rows, design.rows.matrix()
    used = np.ones(rows.n, bool) if rows.weights is None else rows.weights > 0
    # A typical size rather than the largest, or one outlier would shrink every other margin.
    scale = np.array([np.median(size[size > 0]) for size in map(abs, matrix[used].T)])
    scale = np.maximum(scale, 1e-8)
    events, others = np.flatnonzero(used & (rows.y > 0)), np.flatnonzero(used & (rows.y < 1))
    signed = np.concatenate([matrix[events], -matrix[others]]) / scale
    return _unit_rows(signed), np.concatenate([events, others]), scale


def minimise(cost: Floats, rows: Floats, floors: Floats, **extra: Any) -> Floats | None:
    """Minimise cost' x subject to rows @ x[:k] >= floors, or return None if that cannot hold."""
    k = rows.shape[1]
    active = np.zeros(len(rows), bool)
    active[:: len(rows) // ROWS_AT_A_TIME + 1] = True
    fixed_rows, fixed_bounds = extra.pop("A_ub", np.empty((0, k))), extra.pop("b_ub", [])
    while True:
        chosen = np.pad(rows[active], [(0, 0), (0, len(cost) - k)])
        matrix = np.concatenate([-chosen, fixed_rows])
        solution = _solve(cost, matrix, np.concatenate([-floors[active], fixed_bounds]), extra)
        if solution is None:
            return None
        shortfall = np.where(active, 0, floors - rows @ solution[:k])
        broken = np.flatnonzero(shortfall > FEASIBILITY)
        if not len(broken):
            return solution[:k]
        active[broken[np.argsort(-shortfall[broken])[:ROWS_AT_A_TIME]]] = True


def _solve(cost: Floats, matrix: Floats, ceilings: Floats, extra: dict[str, Any]) -> Floats | None:
    """None only if HiGHS finds the constraints infeasible. Numerical trouble proves nothing."""
    from scipy.optimize import linprog

    for method, presolve, tolerance in _ATTEMPTS:
        options = {"primal_feasibility_tolerance": tolerance, "presolve": presolve}
        solve = partial(linprog, cost, matrix, ceilings, method=method, options=options, **extra)
        solution = interruptibly(solve) if matrix.size > LONG_PROGRAMME else solve()
        if solution.status in (_SOLVED, _INFEASIBLE):
            return solution.x if solution.status == _SOLVED else None
    raise RuntimeError(f"The linear programme for separation failed: {solution.message}")


def _perfect_rows(signed: Floats) -> Mask:
    """The rows that some separating direction predicts perfectly.

    Directions add up, so each round may ignore the rows that an earlier one has settled.
    """
    perfect = np.zeros(len(signed), bool)
    while not perfect.all():
        rest = signed[~perfect]
        direction = minimise(-rest.sum(axis=0), rest, np.zeros(len(rest)), bounds=(-1, 1))
        if direction is None:
            raise RuntimeError("The linear programme that tests for separation failed.")
        strict = rest @ direction > STRICT_MARGIN
        if not strict.any():
            break
        perfect[~perfect] = strict
    return perfect


def _sparse_direction(
    signed: Floats, perfect: Mask, coefficients: Floats, intercept: bool
) -> Floats:
    """The signs of a direction that separates all the perfect rows and needs all its columns."""
    k = len(coefficients)
    cost = np.concatenate([np.zeros(k), np.ones(k)])
    cost[k] = 0 if intercept else 1
    # The second k variables are the absolute values of the caller's coefficients.
    absolute = np.block([[coefficients, -np.eye(k)], [-coefficients, -np.eye(k)]])

    def smallest(allowed: Mask) -> Floats | None:
        bounds = [(None, None)] * k + [(0, None if each else 0) for each in allowed]
        found = minimise(
            cost, signed, 1.0 * perfect, A_ub=absolute, b_ub=np.zeros(2 * k), bounds=bounds
        )
        if found is None:
            return None
        values = coefficients @ found
        return np.where(allowed & (abs(values) > 1e-12 * abs(found).max()), values, 0)

    best = smallest(np.ones(k, bool))
    if best is None:
        raise RuntimeError("The linear programme that describes the separation failed.")
    slopes = np.argsort(abs(best[intercept:])) + intercept
    for j in [*slopes, 0] if intercept else slopes:
        allowed = best != 0
        allowed[:intercept] = True
        allowed[j] = False
        if best[j] and (without := smallest(allowed)) is not None:
            best = without
    return np.sign(best)


def _null_space(rows: Floats) -> Floats:
    k = rows.shape[1]
    square = np.linalg.qr(np.concatenate([rows, np.zeros((k, k))]), mode="r")
    _, sizes, directions = np.linalg.svd(square)
    return directions[sizes <= FEASIBILITY * max(sizes[0], 1)].T
