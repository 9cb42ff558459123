"""Firth's method, with any weight on its penalty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Point, Problem, Rows
from firthc._likelihood.design import Design
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method, check_positive
from firthc._methods.priors import null_start, unit_precision
from firthc._methods.ridge import Ridge
from firthc._methods.tuning import FAILED, minimise

# From nearly maximum likelihood, but finite under separation, to Firth's own weight.
TAU_GRID = np.geomspace(0.5, 0.005, 7)


@dataclass(frozen=True)
class Firth(Method):
    """Firth's method: maximise the log-likelihood plus the penalty tau log det(information).

    Parameters
    ----------
    tau : float or "aic"
        The penalty's weight: 0.5 is Firth's bias reduction, and 0.1 the "weakened" form. "aic"
        chooses it between 0.005 and 0.5 to minimise -2 l + 2 tr(I V), where l is the
        log-likelihood, I the information and V the inverse of the augmented information.
    ridge : float
        The weight of a further `Ridge` penalty, which steadies nearly collinear columns. It is in
        the covariance, and not in I.
    """

    tau: float | str = 0.5
    ridge: float = 0

    def __post_init__(self) -> None:
        check_positive("tau", self.tau, zero=True, aic=True)
        check_positive("ridge", self.ridge, zero=True)
        if self.ridge and self.tau == "aic":
            raise ValueError('With ridge=, tau must be a number, not "aic".')

    def __repr__(self) -> str:
        return f"Firth(tau={self.tau!r}{f', ridge={self.ridge!r}' if self.ridge else ''})"

    @property
    def _has_ridge(self) -> bool:
        return bool(self.ridge)

    def _title(self) -> str:
        options = [f"tau = {self.tau:g}"] if self.tau not in (0.5, "aic") else []
        options += [f"a ridge penalty of {self.ridge:g}"] * bool(self.ridge)
        return "Firth's logistic regression" + " with " * bool(options) + " and ".join(options)

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        if self.tau == 0:
            return Ridge(self.ridge)._estimate(design, settings, start)
        if isinstance(self.tau, str):
            return _tuned(design, settings, start)
        if self.ridge:
            return _with_ridge(design, settings, start, self.tau, self.ridge)
        problem = Problem(design.rows, self.tau)
        if start is not None:  # which chooses the maximum, so no others are sought unasked
            return Estimate.at_top(Surface.climb(problem, start, settings), design)
        climb = problem, design.start, settings, True
        return Estimate.at_top(design.shared((self.tau, settings), Surface.climb, *climb), design)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        if not neighbour.surface.problem.tau or isinstance(self.tau, str) or self.ridge:
            return super()._refit(design, settings, neighbour)
        top, problem = neighbour.surface.top, Problem(design.rows, self.tau)
        climb = problem, top.coef, settings, False, top.curvature
        return Estimate.at_top(design.shared((top, settings), Surface.climb, *climb), design)


FIRTH = Firth()


def _with_ridge(
    design: Design, settings: Settings, start: Floats | None, tau: float, ridge: float
) -> Estimate:
    precision = ridge * unit_precision(design, settings.threads)
    problem = Problem(design.rows, tau, precision=precision)
    first = null_start(design) if start is None else start
    estimate = Estimate.at_top(Surface.climb(problem, first, settings, start is None), design)
    if not estimate.status:
        concave = Problem(design.rows, precision=precision)
        estimate.root = concave.evaluate(estimate.coef, settings.threads).root
    return estimate


def _tuned(design: Design, settings: Settings, start: Floats | None) -> Estimate:
    last = design.start if start is None else start

    def aic(tau: float, tol: float) -> float:
        nonlocal last
        top = Problem(design.rows, tau).fit(last, settings._replace(tol=tol))
        if top.status:
            return FAILED
        last = top.coef
        return _aic(design.rows, settings.threads, tau, top)

    tau = minimise(aic, TAU_GRID).size
    estimate = Firth(tau)._estimate(design, settings, start)
    estimate.tuning = {"tau": tau}
    return estimate


def augmented(problem: Problem, coef: Floats, root: Floats, threads: int) -> Point:
    """The information with weights w + 2 tau h: that of the data which Firth's score equations
    treat as if they had been observed."""
    rows = problem.rows
    weights = 2 * problem.tau * rows.hat(coef, root, threads)
    weights += 1 if rows.weights is None else rows.weights
    reweighted = rows.replace(rows.y, weights, rows.offset)
    return Problem(reweighted, precision=problem.precision).evaluate(coef, threads)


def _aic(rows: Rows, threads: int, tau: float, top: Point) -> float:
    loglik = top.value + 2 * tau * np.log(top.root.diagonal()).sum()
    root = augmented(Problem(rows, tau), top.coef, top.root, threads).root
    return -2 * loglik + 2 * np.vdot(root @ top.information, root)
