"""Estimates and their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from firthc._analysis.compare import Comparison
from firthc._methods import method_name
from firthc._result.result import Result
from firthc.plot._style import GUIDE, legend, literal, new_axes, styles, ticker

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forest(
    results: Comparison | Result | Mapping[str, Result],
    params: Sequence[str] | None = None,
    *,
    alpha: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot odds ratios with their default intervals.

    Parameters
    ----------
    results : firthc.Result, firthc.Comparison, or dict of results
        One fit, or several to be told apart by colour.
    params : list of str, optional
        The coefficients to show. By default all but the intercept.
    alpha : float, optional
        Intervals are at the level 1 - alpha. By default 0.05, or a comparison's own.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = firthc.fit("case ~ age + vic + dia", firthc.datasets.load_sex2())
    >>> firthc.plot.forest(result).figure.savefig("forest.png")
    """
    if isinstance(results, Comparison):
        alpha, results = alpha or results.alpha, results.results
    elif isinstance(results, Result):
        results = {method_name(results.method): results}
    first, alpha = next(iter(results.values())), alpha or 0.05
    names = first.names[first._design.intercept :] if params is None else list(params)
    ax = ax or new_axes(7.5, max(2.5, 1 + len(names) * (0.2 + 0.11 * len(results))))

    shifts = (np.arange(len(results)) - (len(results) - 1) / 2) * 0.8 / len(results)
    for (label, result), shift, style in zip(
        results.items(), shifts, styles(list(results)), strict=True
    ):
        heights, positions = np.arange(len(names)) + shift, result._fitted.positions(names)
        limits = np.exp(result.conf_int(alpha, params=positions).clip(-700, 700))
        ax.hlines(heights, limits[:, 0], limits[:, 1], color=style["color"], linewidth=1.3)
        ratios = np.exp(result.params[positions].clip(-700, 700))
        ax.plot(ratios, heights, linestyle="none", markersize=4.5, label=literal(label), **style)
    for row in range(0, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=-1)
    ax.axvline(1, **GUIDE)
    ax.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel(f"Odds ratio with {100 * (1 - alpha):g}% interval")
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6)
        if high < 5 * low
        else ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    legend(ax)
    return ax


def profile(
    result: Result, param: str | int, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Plot one coefficient's profile likelihood and limits, beside the parabola behind Wald's.

    Parameters
    ----------
    {result, param, alpha, ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = firthc.fit("HG ~ NV + PI + EH", firthc.datasets.load_endometrial())
    >>> firthc.plot.profile(result, "NV").figure.savefig("profile.png")
    """
    limits, wald = (result.conf_int(alpha, kind, [param])[0] for kind in ("profile", "wald"))
    low, high = min(limits[0], wald[0]), max(limits[1], wald[1])
    curve = result.profile(
        param, np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 101)
    )
    critical, error = chdtri(1, alpha), result.bse[result.names.index(curve.name)]
    ax = ax or new_axes(6.5, 4)
    ax.plot(curve.values, curve.statistic, color="C0", label="Profile")
    parabola = ((curve.values - curve.estimate) / error) ** 2
    ax.plot(curve.values, parabola, color="C1", linestyle=":", label="Wald approximation")
    ax.axhline(critical, **GUIDE)
    ax.vlines(limits, 0, critical, color="C0", linewidth=0.9)
    label = f"{100 * (1 - alpha):g}% limits: {limits[0]:.3g} to {limits[1]:.3g}"
    ax.plot(limits, [critical] * 2, "o", color="C0", label=label)
    ax.set(ylim=(0, 2 * critical), ylabel="Likelihood-ratio statistic")
    ax.set_xlabel(f"Coefficient of {literal(curve.name)} (log odds)")
    ax.legend(frameon=False, loc="upper center")
    return ax
