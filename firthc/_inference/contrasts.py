"""Linear combinations of the coefficients, and all pairs of a factor's levels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from firthc._base.errors import check_alpha, check_choice, listing
from firthc._base.public import public
from firthc._base.table import Table
from firthc._base.typing import Floats, Mask
from firthc._data.containers import index_of, is_frame
from firthc._data.tables import Frame
from firthc._data.variables import find_factor, level_codes
from firthc._inference.combinations import (
    Inference,
    are_profiled,
    profile_limits,
    ratio_statistics,
    test_rows,
    wald_limits,
)
from firthc._inference.covariance import lengths
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._inference.hypotheses import read_values
from firthc._inference.prediction import warn_inestimable
from firthc._inference.pvalues import HypothesisTest, format_pvalue, log_pvalues
from firthc._inference.resampling import N_RESAMPLES, Resamples, resample


@public
class Estimates(Table):
    """A row for each quantity: `name`, `estimate`, `se`, `lower`, `upper` and `pvalue`.

    For contrasts, `joint` is the test of all the rows together.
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


def contrast(fitted: Fitted, weights: Any, value: Any, alpha: float, asked: Inference) -> Estimates:
    matrix = _read_weights(fitted, weights)
    names = [_describe(row, fitted.names) for row in matrix]
    uses_aliased = matrix[:, fitted.places < 0].any(axis=1)
    if (unknown := uses_aliased & ~_are_estimable(fitted, matrix)).any():
        raise ValueError(
            f"{listing(np.array(names)[unknown])} cannot be estimated: it needs a coefficient that "
            f"was dropped as aliased ({listing(fitted.aliased)})."
        )
    rows = matrix[:, fitted.design.kept] @ fitted.design.basis
    values = read_values(value, len(rows), "value")
    table = Estimates._of(names, _estimate(fitted, rows, values, names, alpha, asked))
    return _with_joint_test(table, fitted, rows, values, alpha, asked)


def pairwise(
    fitted: Fitted, name: str, adjust: str | None, alpha: float, asked: Inference
) -> Estimates:
    if adjust is not None:
        check_choice("adjust", adjust, ("holm", "bonferroni"))
    design, coding = fitted.design, fitted.design.labels.coding
    factor = find_factor(coding, name)
    levels, (places, codes) = coding.levels[factor] or [], level_codes(coding, factor)
    earlier, later = np.triu_indices(len(levels), 1)
    names = np.array([f"{levels[j]} - {levels[i]}" for i, j in zip(earlier, later, strict=True)])
    matrix = np.zeros((len(names), design.width))
    matrix[:, np.add(places, design.intercept)] = codes[later] - codes[earlier]
    if not (known := _are_estimable(fitted, matrix)).all():
        warn_inestimable(design, listing(names[~known]))
    rows, zeros = matrix[known][:, design.kept] @ design.basis, np.zeros(known.sum())
    numbers = np.full((len(names), 5), np.nan)
    numbers[known] = _estimate(fitted, rows, zeros, names[known].tolist(), alpha, asked)
    if adjust:
        numbers[known, 4] = _adjusted(numbers[known, 4], adjust)
    table = Estimates._of(names.tolist(), numbers)._noting(
        f"Log odds ratios between the levels of {factor}.",
        f"The p-values have {adjust.title()}'s adjustment, and the intervals none."
        if adjust
        else "",
    )
    return _with_joint_test(table, fitted, rows, zeros, alpha, asked)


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


def _estimate(
    fitted: Fitted, rows: Floats, values: Floats, names: list[str], alpha: float, asked: Inference
) -> Floats:
    """The numbers of an `Estimates`, for combinations of the working coefficients."""
    check_alpha(alpha)
    if not fitted.converged:
        return np.full((len(rows), 5), np.nan)
    estimates, errors = rows @ fitted.coef, lengths(asked.factor @ rows.T)
    limits, statistics = wald_limits(estimates, errors, alpha), ((estimates - values) / errors) ** 2
    (at,) = are_profiled(fitted, rows).nonzero()

    def named(some: np.ndarray) -> list[str]:
        return [names[j] for j in at[some]]

    if asked.test_kind == "profile":
        statistics[at] = ratio_statistics(fitted, rows[at, None], values[at, None], named)
    if asked.kind == "profile":
        limits[at] = profile_limits(fitted, rows[at], alpha, named)
    elif asked.kind in RESAMPLING_KINDS:
        limits = resampled_limits(fitted, asked.kind, rows.dot, alpha)
    return np.column_stack([estimates, errors, limits, np.exp(log_pvalues(statistics))])


def resampled_limits(
    fitted: Fitted, kind: str, function: Callable[[Floats], Any], alpha: float
) -> Floats:
    """For a function of the working coefficients, which gives a vector."""
    found = resample(fitted, kind, N_RESAMPLES, 0)
    coefs = found.estimates[:, fitted.design.kept] @ fitted.design.recipes
    values = np.array([function(coef) for coef in coefs])
    return Resamples(kind, np.array(function(fitted.coef)), values, found.counts).conf_int(alpha)


def _with_joint_test(
    table: Estimates, fitted: Fitted, rows: Floats, values: Floats, alpha: float, asked: Inference
) -> Estimates:
    """Contrasts that follow from the others add nothing to the test."""
    from scipy.linalg import qr

    table._noting(*asked.notes(f", at {100 * (1 - alpha):g}%"))
    if not len(rows):
        return table
    if asked.test_kind == "profile" and not are_profiled(fitted, rows).all():
        table._noting("What involves FLIC's intercept has Wald inference.")
    sizes = lengths(rows.T)
    rows, values = rows / sizes[:, None], values / sizes
    triangle, order = qr(rows.T, mode="r", pivoting=True)
    own = np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > 1e-10)])
    implied = rows @ np.linalg.lstsq(rows[own], values[own], rcond=None)[0]
    if not np.allclose(implied, values, rtol=0, atol=1e-8 * abs(values).max()):
        return table._noting("The values contradict each other, so there is no joint test.")
    table.joint = test_rows(fitted, rows[own], values[own], asked, ["the joint test"])
    return table._noting(f"Joint test: {table.joint}." * (len(table) > 1))
