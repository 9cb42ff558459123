"""Linear combinations of the coefficients, and all pairs of a factor's levels."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firthc._base.errors import check_alpha, check_choice, listing
from firthc._base.public import public
from firthc._base.table import Table
from firthc._base.typing import Floats, Integers, Mask
from firthc._data.containers import index_of, is_frame
from firthc._data.tables import Frame
from firthc._data.variables import find_factor, level_codes
from firthc._inference.combinations import (
    BATCH,
    are_profiled,
    in_batches,
    profile_limits,
    ratio_statistics,
    test_rows,
)
from firthc._inference.covariance import lengths
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._inference.hypotheses import read_values
from firthc._inference.prediction import warn_inestimable
from firthc._inference.pvalues import HypothesisTest, format_pvalue
from firthc._inference.request import Inference
from firthc._inference.resampling import N_RESAMPLES, resample

# Of some weights on the caller's coefficients, against some values.
JointTest = Callable[[Floats, Floats], HypothesisTest]


@public
class Estimates(Table):
    """A table of contrasts or risks, with a row for each.

    Attributes
    ----------
    name : array
        What the row estimates.
    estimate, se : array
        Its estimate and standard error.
    lower, upper : array
        Its confidence limits.
    pvalue : array
        Its test, or NaN for a risk, which has no null value.
    joint : HypothesisTest or None
        For contrasts, the test of all the rows together.
    """

    joint: HypothesisTest | None = None

    @classmethod
    def _of(cls, names: list[str], numbers: Floats) -> Estimates:
        columns = ("estimate", "se", "lower", "upper", "pvalue")
        return cls({"name": names} | dict(zip(columns, numbers.T.copy(), strict=True)))

    def _texts(self, name: str, values: np.ndarray) -> list[str]:
        if name != "pvalue":
            return super()._texts(name, values)
        with np.errstate(divide="ignore"):
            return ["-" if np.isnan(p) else format_pvalue(np.log(p)) for p in values]


@dataclass
class Contrasts:
    """Combinations of the caller's coefficients, each with a value to be tested against.

    Each is a row of `weights`; or for pairs of levels, which may be very many, the row `later` less
    the row `earlier`.
    """

    names: list[str]
    weights: Floats
    values: Floats
    known: Mask  # which can be estimated
    pairs: tuple[Integers, Integers] | None = None  # later and earlier
    adjust: str | None = None
    factor: str = ""

    @classmethod
    def read(cls, fitted: Fitted, weights: Any, value: Any) -> Contrasts:
        matrix = _read_weights(fitted, weights)
        names = [_describe(row, fitted.names) for row in matrix]
        uses_aliased = matrix[:, fitted.places < 0].any(axis=1)
        if (unknown := uses_aliased & ~_are_estimable(fitted, matrix)).any():
            raise ValueError(
                f"{listing(np.array(names)[unknown])} cannot be estimated: it needs a coefficient "
                f"that was dropped as aliased ({listing(fitted.aliased)})."
            )
        return cls(names, matrix, read_values(value, len(matrix), "value"), ~unknown)

    @classmethod
    def of_levels(cls, fitted: Fitted, name: str, adjust: str | None) -> Contrasts:
        if adjust is not None:
            check_choice("adjust", adjust, ("holm", "bonferroni"))
        design, coding = fitted.design, fitted.design.labels.coding
        factor = find_factor(coding, name)
        levels, (places, codes) = coding.levels[factor] or [], level_codes(coding, factor)
        weights, (earlier, later) = (
            np.zeros((len(levels), design.width)),
            np.triu_indices(len(levels), 1),
        )
        weights[:, np.add(places, design.intercept)] = codes - codes[0]
        texts = list(map(str, levels))
        names = [
            f"{texts[j]} - {texts[i]}" for i, j in itertools.combinations(range(len(texts)), 2)
        ]
        known = np.ones(len(names), bool)
        found = cls(names, weights, np.zeros(len(names)), known, (later, earlier), adjust, factor)
        for first in range(0, len(names) * bool(fitted.aliased), BATCH):
            some = slice(first, first + BATCH)
            known[some] = _are_estimable(fitted, found.combined(weights, some))
        if not known.all():
            warn_inestimable(design, listing(np.array(names)[~known]))
        return found

    def combined(self, values: Floats, at: Any = slice(None)) -> Floats:
        """For those contrasts, from what each row of `weights` has."""
        return (
            values[at] if self.pairs is None else np.subtract(*(values[x[at]] for x in self.pairs))
        )

    def working(self, fitted: Fitted) -> Floats:
        """The `weights` for the working coefficients."""
        return self.weights[:, fitted.design.kept] @ fitted.design.basis

    def wald(self, fitted: Fitted, asked: Inference) -> tuple[Floats, Floats]:
        """Each one's estimate and standard error, or NaN."""
        rows = self.working(fitted)
        spread, unknown = asked.factor @ rows.T, np.where(self.known & fitted.converged, 0, np.nan)
        if self.pairs is None:
            return rows @ fitted.coef + unknown, lengths(spread) + unknown
        covariance, (later, earlier) = spread.T @ spread, self.pairs
        variances = (
            covariance[later, later] + covariance[earlier, earlier] - 2 * covariance[self.pairs]
        )
        return self.combined(rows @ fitted.coef) + unknown, np.sqrt(variances + unknown)

    def independent(self, fitted: Fitted) -> Integers | None:
        """Those that the others follow from; None if the values contradict each other."""
        from scipy.linalg import qr

        (at,) = self.known.nonzero()
        if self.pairs is not None:  # of the pairs that end in a level, one is enough
            at = at[np.unique(self.pairs[0][at], return_index=True)[1]]
        if not len(at):
            return at
        rows = self.combined(self.working(fitted), at)
        sizes = lengths(rows.T)
        rows, values = rows / sizes[:, None], self.values[at] / sizes
        triangle, order = qr(rows.T, mode="r", pivoting=True)
        own = np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > 1e-10)])
        if values.any():
            implied = rows @ np.linalg.lstsq(rows[own], values[own], rcond=None)[0]
            if not np.allclose(implied, values, rtol=0, atol=1e-8 * abs(values).max()):
                return None
        return at[own]

    def table(
        self, fitted: Fitted, numbers: Floats, scale: str, notes: list[str], test: JointTest
    ) -> Estimates:
        """From the columns of an `Estimates`, on the scale of the log odds."""
        if self.adjust:
            numbers[self.known, 4] = _adjusted(numbers[self.known, 4], self.adjust)
        if scale == "odds_ratio":
            with np.errstate(over="ignore", invalid="ignore"):
                numbers[:, [0, 2, 3]] = np.exp(numbers[:, [0, 2, 3]])
                numbers[:, 1] *= numbers[:, 0]
        what = "Odds ratios" if scale == "odds_ratio" else "Log odds ratios"
        table = Estimates._of(self.names, numbers)._noting(
            f"{what} between the levels of {self.factor}." if self.factor else "",
            "Odds ratios." * (scale == "odds_ratio" and not self.factor),
            f"The p-values have {str(self.adjust).title()}'s adjustment, and the intervals none."
            * bool(self.adjust),
            *notes,
        )
        if (own := self.independent(fitted)) is None:
            return table._noting("The values contradict each other, so there is no joint test.")
        if len(own):
            table.joint = test(self.combined(self.weights, own), self.values[own])
            table._noting(f"Joint test: {table.joint}." * (len(table) > 1))
        return table


def check_scale(scale: str, value: Any = 0) -> Any:
    """The value to test against, on the scale of the log odds. Zero is no effect on either."""
    check_choice("scale", scale, ("log_odds", "odds_ratio"))
    if scale == "log_odds" or not np.any(value):
        return value
    if not np.all(np.asarray(value, float) > 0):
        raise ValueError('With scale="odds_ratio", value= is an odds ratio, so must be positive.')
    return np.log(value)


def estimate_contrasts(
    fitted: Fitted, contrasts: Contrasts, scale: str, alpha: float, asked: Inference
) -> Estimates:
    check_alpha(alpha)
    (estimates, errors), rows = contrasts.wald(fitted, asked), contrasts.working(fitted)
    limits = asked.limits(estimates, errors, alpha)
    statistics, notes = (
        ((estimates - contrasts.values) / errors) ** 2,
        asked.notes(f", at {100 * (1 - alpha):g}%"),
    )
    profiled = are_profiled(fitted, rows)
    if asked.test_kind == "profile" and not profiled.all():
        notes.append("What involves FLIC's intercept has Wald inference.")
    (chosen,) = (contrasts.known & (contrasts.pairs is not None or profiled)).nonzero()

    def named(some: Integers) -> list[str]:
        return [contrasts.names[j] for j in at[some]]

    for some in in_batches(len(chosen) * (asked.test_kind == "profile"), "contrasts"):
        own = contrasts.combined(rows, at := chosen[some])
        statistics[at] = ratio_statistics(fitted, own[:, None], contrasts.values[at, None], named)
        if asked.kind == "profile":
            limits[at] = profile_limits(fitted, own, alpha, named)
    if asked.kind in RESAMPLING_KINDS and fitted.converged:
        limits = resampled_limits(
            fitted, asked, lambda coef: contrasts.combined(rows @ coef), alpha
        )
        limits[~contrasts.known] = np.nan

    def test(weights: Floats, values: Floats) -> HypothesisTest:
        own = weights[:, fitted.design.kept] @ fitted.design.basis
        sizes = lengths(own.T)
        return test_rows(fitted, own / sizes[:, None], values / sizes, asked, ["the joint test"])

    numbers = np.column_stack([estimates, errors, limits, np.exp(asked.log_pvalues(statistics))])
    return contrasts.table(fitted, numbers, scale, notes, test)


def _adjusted(pvalues: Floats, adjust: str) -> Floats:
    count = len(pvalues)
    if adjust == "bonferroni":
        return np.minimum(pvalues * count, 1)
    order, out = np.argsort(pvalues), np.empty(count)
    out[order] = np.maximum.accumulate(pvalues[order] * np.arange(count, 0, -1))
    return np.minimum(out, 1)


def _read_weights(fitted: Fitted, weights: Any) -> Floats:
    """A row for each contrast, and a column for each coefficient."""
    if is_frame(weights) and not isinstance(weights, Mapping):
        frame = Frame(weights)
        weights = [dict(zip(frame.names, row, strict=True)) for row in frame.numbers()]
    several = np.iterable(weights) and not isinstance(weights, (str, Mapping))
    if several and index_of(weights) is None:
        weights = list(weights)
    if not (isinstance(weights, list) and weights and all(map(np.iterable, weights))):
        weights = [weights]
    matrix = np.zeros((len(weights), fitted.design.width))
    for row, given in zip(matrix, weights, strict=True):
        if isinstance(given, Mapping) or index_of(given) is not None:
            np.add.at(row, fitted.positions(list(given.keys())), [x for _, x in given.items()])
        elif isinstance(given, str) or np.shape(given) != row.shape:
            raise ValueError(
                f"A contrast is a dict of weights by name, or {len(row)} weights, for "
                f"{listing(fitted.names)}. It cannot be {given!r}."
            )
        else:
            row[:] = given
    if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
        raise ValueError("A contrast's weights must be finite, and not all zero.")
    return matrix


def _describe(weights: Floats, names: list[str]) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} ' * (abs(weight) != 1)}{name}"
        for weight, name in zip(weights.tolist(), names, strict=True)
        if weight
    ]
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _are_estimable(fitted: Fitted, matrix: Floats) -> Mask:
    design = fitted.design
    if not design.aliases:
        return np.asarray(~matrix[:, fitted.places < 0].any(axis=1))
    matrix = matrix / abs(matrix).max(axis=1, keepdims=True).clip(1e-300)
    working = matrix[:, design.kept] @ design.basis
    return ~design.aliases.are_broken(matrix[:, design.intercept :], working)


def resampled_limits(
    fitted: Fitted, asked: Inference, function: Callable[[Floats], Any], alpha: float
) -> Floats:
    """For a function of the working coefficients, which gives a vector."""
    found = resample(fitted, asked, N_RESAMPLES, 0)
    coefs = found.estimates[:, fitted.design.kept] @ fitted.design.recipes
    values = np.array([function(coef) for coef in coefs])
    return replace(found, params=np.array(function(fitted.coef)), estimates=values).conf_int(alpha)
