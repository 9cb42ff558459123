"""Change the working columns where the information matrix has lost its digits.

With separated data, a few rows with tiny variances can carry all the information in some direction,
and rounding in the other rows' sums drowns them. Columns that are orthogonal under the variances at
that point keep them apart.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from firthc._base.settings import MAX_INFLATION, MAX_REBASES, Settings
from firthc._base.status import Status
from firthc._base.typing import Floats
from firthc._core.bindings import Point, Problem, Rows, Searches
from firthc._likelihood.design import Design


def retry_failures(
    found: Searches,
    search: Any,
    problem: Problem,
    top: Point,
    settings: Settings,
    rows: Floats,
    values: Any,
    *more: Any,
) -> None:
    """`search` is the function that gave `found`, from these rows and further values."""
    for index in np.flatnonzero(found.status):
        one = slice(index, index + 1)
        local, change, start, reached = problem, np.eye(problem.size), top, found.coef[index]
        for _ in range(MAX_REBASES):
            local, step = _rebased(local, start.coef, reached, settings)
            change = step @ change
            start = local.evaluate(np.linalg.solve(change.T, top.coef), settings.threads)
            if start.status:
                break
            if top.others is not None:
                start.others = np.linalg.solve(change.T, top.others.T).T.copy()
                start.other_values = top.other_values + (start.value - top.value)
            done = search(local, start, rows[one] @ change.T, values[one], settings, *more)
            reached = done.coef[0]
            if not done.failures:
                found.answer[index], found.status[index] = done.answer[0], Status.OK
                found.coef[index] = change.T @ reached
                found.failures -= 1
                if done.higher is not None and done.excess > found.excess:
                    found.excess, found.higher = done.excess, change.T @ done.higher
                break


def _rebased(
    problem: Problem, inside: Floats, reached: Floats, settings: Settings
) -> tuple[Problem, Floats]:
    """The problem with rows T z, whitened at the last sound point towards `reached`; and T."""
    for share in 0.8 ** np.arange(40):
        point = problem.evaluate(inside + share * (reached - inside), settings.threads)
        if not point.status:
            break
    rows, change = _whitened(problem.rows, np.eye(problem.size) if point.status else point.root)
    precision = None if problem.precision is None else change @ problem.precision @ change.T
    return Problem(rows, problem.tau, precision=precision), change


def _whitened(rows: Rows, root: Floats) -> tuple[Rows, Floats]:
    matrix = rows.matrix() @ root.T
    extents = abs(matrix).max(axis=0)
    rebased = Rows.from_matrix(matrix / extents, rows.y, rows.weights, rows.offset)
    return rebased, root / extents[:, None]


def needs_rebasing(problem: Problem, top: Point) -> bool:
    """Whether Firth's maximum, or the tests and limits around it, would be imprecise."""
    if not problem.tau or (top.status and top.status != Status.IMPRECISE):
        return False
    # Sparse rows would become dense, which only a failure is worth.
    return bool(top.status) if problem.rows.is_sparse else top.inflation > MAX_INFLATION


def rebased_design(design: Design, top: Point) -> tuple[Design, Floats]:
    """The design in columns that suit that maximum, and its coefficients in them."""
    rows, change = _whitened(design.rows, top.root)
    start, coef = np.linalg.solve(change.T, np.column_stack([design.start, top.coef])).T.copy()
    log_det = design.log_det_change - 2 * float(np.log(change.diagonal()).sum())
    basis = design.basis @ change.T
    if aliases := design.aliases:
        aliases = replace(aliases, relations=np.linalg.solve(change.T, aliases.relations))
    changed = {"basis": basis, "start": start, "log_det_change": log_det, "aliases": aliases}
    return replace(design, rows=rows, **changed), coef
