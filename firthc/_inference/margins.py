"""Adjusted risks, and their differences and ratios."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from firthc._base.errors import check_alpha, check_choice, listing
from firthc._base.progress import progress_bar
from firthc._base.typing import Floats
from firthc._inference.combinations import ratio_statistics
from firthc._inference.contrasts import Estimates, resampled_limits
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._inference.functions import Function, function_limit, function_statistic
from firthc._inference.prediction import Targets, checked_probabilities, warn_inestimable
from firthc._inference.request import Inference
from firthc._inference.scenarios import Scenarios, value_text

_TITLES = {None: "Adjusted risks", "difference": "Risk differences", "ratio": "Risk ratios"}


class _Risk:
    """The mean probability in some rows, as a function of the working coefficients."""

    def __init__(self, fitted: Fitted, targets: Targets, weights: Floats) -> None:
        used = slice(None) if weights.all() else weights > 0
        self.matrix, self.weights = targets.rows.compact()[used], weights[used]
        self.offset = np.broadcast_to(targets.offset, weights.shape)[used]
        self.is_estimable = targets.inestimable is None or not targets.inestimable[used].any()
        self.estimate = float(self.weights @ checked_probabilities(fitted, targets)[used])

    def __call__(self, coef: Floats) -> tuple[float, float, Floats]:
        """The risk, one minus it, and its gradient."""
        link = self.matrix @ coef + self.offset
        odds = np.exp(np.maximum(np.minimum(link, 600, out=link), -600, out=link))
        q = 1 / (1 + odds)
        weighted = self.weights * odds * q
        return float(weighted.sum()), float(self.weights @ q), (weighted * q) @ self.matrix

    def logit(self, coef: Floats) -> tuple[float, Floats]:
        p, q, gradient = self(coef)
        return math.log(p / q), gradient / (p * q)


def _comparison(risk: _Risk, first: _Risk, compare: str) -> Function:
    """The difference, or the log of the ratio."""

    def function(coef: Floats) -> tuple[float, Floats]:
        (own, _, own_gradient), (base, _, base_gradient) = risk(coef), first(coef)
        if compare == "difference":
            return own - base, own_gradient - base_gradient
        return math.log(own / base), own_gradient / own - base_gradient / base

    return function


class Margins(NamedTuple):
    """The arguments of `Result.margins` that say which."""

    variable: str
    at: Any
    compare: str | None
    over: Any
    offset: Any
    by: Any


def margins(fitted: Fitted, wanted: Margins, alpha: float, asked: Inference) -> Estimates:
    check_alpha(alpha)
    variable, compare = wanted.variable, wanted.compare
    if compare is not None:
        check_choice("compare", compare, ("difference", "ratio"))
    scenarios = Scenarios(fitted.design, variable, wanted.over, wanted.offset)
    values, subgroups = scenarios.values(wanted.at), scenarios.subgroups(wanted.by)
    texts = list(map(value_text, values))
    names = [f"{variable} = {text}" for text in texts]
    if compare:
        if len(values) < 2:
            raise ValueError(f"compare= needs at least two values of {variable!r}.")
        sign = "-" if compare == "difference" else "/"
        names = [f"{variable}: {text} {sign} {texts[0]}" for text in texts[1:]]
    names = [prefix + name for prefix in subgroups for name in names]
    numbers, unknown = np.full((len(names), 5), np.nan), []
    lines = zip(numbers, names, strict=True)
    hint = 'Profiling; kind="wald" is quick' if asked.kind == "profile" else None
    with progress_bar(len(names), "margins", None, hint) as bar:
        for inside in subgroups.values():
            risks = (_Risk(fitted, *scenarios.rows(value, inside)) for value in values)
            first = next(risks) if compare else None
            for risk, (out, name) in zip(risks, lines, strict=False):
                if not (risk.is_estimable and (first or risk).is_estimable):
                    unknown.append(name)
                elif fitted.converged and first and compare:
                    out[:] = _compared(fitted, risk, first, compare, alpha, asked, name)
                elif fitted.converged:
                    _, error, limits = _on_its_scale(fitted, risk.logit, alpha, asked, name)
                    p, q, _ = risk(fitted.coef)
                    out[:4] = risk.estimate, p * q * error, *expit(limits)
                bar.update()
    if unknown:
        warn_inestimable(fitted.design, listing(unknown))
    return Estimates._of(names, numbers)._noting(
        *_notes(fitted, compare, wanted.over, alpha, asked)
    )


def _on_its_scale(
    fitted: Fitted, function: Function, alpha: float, asked: Inference, name: str
) -> tuple[float, float, Floats]:
    """A function's value, standard error and limits."""
    value, gradient = function(fitted.coef)
    error = float(np.linalg.norm(asked.factor @ gradient))
    if asked.kind == "profile":
        limits = np.array([function_limit(fitted, function, x, alpha, name) for x in (-1.0, 1.0)])
    elif asked.kind in RESAMPLING_KINDS:
        limits = resampled_limits(fitted, asked, lambda coef: function(coef)[:1], alpha)[0]
    else:
        limits = asked.limits(np.array([value]), np.array([error]), alpha)[0]
    return value, error, limits


def _compared(
    fitted: Fitted,
    risk: _Risk,
    first: _Risk,
    compare: str,
    alpha: float,
    asked: Inference,
    name: str,
) -> tuple[float, ...]:
    function = _comparison(risk, first, compare)
    value, error, limits = _on_its_scale(fitted, function, alpha, asked, name)
    if not error:  # the two are the same rows
        statistic = 0.0
    elif asked.test_kind == "profile" and not fitted.method._refits_intercept:
        statistic = _equality_statistic(fitted, risk, first, name)
    else:
        statistic = (value / error) ** 2
    pvalue = float(np.exp(asked.log_pvalues(np.array(statistic))))
    if compare == "difference":
        return risk.estimate - first.estimate, error, *limits, pvalue
    with np.errstate(over="ignore", divide="ignore"):
        ratio = np.divide(risk.estimate, first.estimate)
        return ratio, np.exp(value) * error, *np.exp(limits), pvalue


def _equality_statistic(fitted: Fitted, risk: _Risk, first: _Risk, name: str) -> float:
    """If the variable shifts every row alike, the risks are equal only where that shift is zero."""
    if isinstance(risk.matrix, np.ndarray) and risk.matrix.shape == first.matrix.shape:
        shifts = risk.matrix - first.matrix
        if abs(shifts - shifts[0]).max() <= 1e-10 * abs(shifts[0]).max():
            return ratio_statistics(fitted, shifts[None, :1], np.zeros((1, 1)), lambda _: [name])[0]
    return function_statistic(fitted, _comparison(risk, first, "ratio"), name)


def _notes(
    fitted: Fitted, compare: str | None, over: Any, alpha: float, asked: Inference
) -> list[str]:
    labels, notes = fitted.design.labels, asked.notes(f", at {100 * (1 - alpha):g}%")
    if not compare:
        notes[0] = notes[0].partition(" P-values")[0]
    rows = "the fitted rows" if over is None else "the given rows"
    if over is None and labels.prevalence:
        rows += f", reweighted to a prevalence of {labels.prevalence:g}"
    return [f"{_TITLES[compare]} of {labels.outcome} = {labels.event}, over {rows}.", *notes]
