"""firthmodels' test for separation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._likelihood.separation import describe_separation, is_separated, minimise
from firthc.compat._classifier import BinaryClassifier
from firthc.compat._fitting import full_rank_design


@dataclass
class SeparationResult:
    """Whether the data are separated, as `detect_separation` finds it.

    Attributes
    ----------
    separation : bool
        Whether they are.
    is_finite : array
        Whether each coefficient has a finite estimate. The intercept comes last.
    directions : array
        +1 or -1 for a coefficient that goes to plus or minus infinity, and else 0.
    feature_names : tuple of str or None
        The coefficients' names, if the columns had any.
    """

    separation: bool
    is_finite: np.ndarray
    directions: np.ndarray
    feature_names: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        infinite = np.count_nonzero(self.directions)
        return f"SeparationResult(separation={self.separation}, n_infinite={infinite})"

    def summary(self) -> str:
        """Describe the finding.

        Returns
        -------
        str
            A short report.
        """
        names = self.feature_names or [f"x{j}" for j in range(len(self.directions))]
        width, limits = max(map(len, names)), np.array(["finite", "+Inf", "-Inf"])[self.directions]
        rows = [
            f"  {name.ljust(width)}  {limit}" for name, limit in zip(names, limits, strict=True)
        ]
        return "\n".join([f"Separation: {self.separation}", *rows])


def detect_separation(
    X: Any, y: Any, *, fit_intercept: bool = True, tol: float = 1e-4
) -> SeparationResult:
    """Stands in for ``firthmodels.detect_separation``.

    Whether the data are separated is decided as by `firthc.detect_separation`, in any units. The
    directions are firthmodels', from the solution of Konis's linear programme, which under complete
    separation tends to name every column.

    Parameters
    ----------
    {X/estimator, y/estimator, fit_intercept}
    tol : float
        A coefficient is called infinite if its entry in that solution is larger than this.

    Returns
    -------
    SeparationResult
        The finding, and each coefficient's direction.

    Examples
    --------
    >>> from firthc.compat.firthmodels import detect_separation
    >>> detect_separation([[1], [2], [3], [4]], [0, 0, 1, 1]).separation
    True
    """
    columns = tuple(map(str, X.columns)) if hasattr(X, "columns") else None
    X, y = BinaryClassifier()._read_training(X, y)
    design = full_rank_design(X, y, fit_intercept, columns)
    if fit_intercept:
        columns = (*(columns or (f"x{j}" for j in range(X.shape[1]))), "intercept")
        X = np.column_stack([X, np.ones(len(X))])

    directions = np.zeros(X.shape[1], np.int8)
    if is_separated(design):
        signed = X * (2 * y - 1)[:, None]
        solution = minimise(-signed.sum(axis=0), signed, np.zeros(len(y)), bounds=(-1, 1))
        if solution is not None:
            directions[:] = np.sign(solution) * (abs(solution) > tol)
        if not directions.any():  # the columns' units have defeated that programme
            directions[:] = np.roll(describe_separation(design).direction, -bool(fit_intercept))
    return SeparationResult(bool(directions.any()), directions == 0, directions, columns)
