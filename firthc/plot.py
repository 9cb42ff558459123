"""Plots, with matplotlib. Each takes the axes to draw on, or makes them, and returns them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from firthc._analysis.compare import Comparison
from firthc._base.errors import require
from firthc._base.table import Table
from firthc._inference.prediction import fitted_probabilities
from firthc._methods import METHODS, method_name
from firthc._result.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["forest", "prediction_errors", "predictions", "profile"]

_plt = require("matplotlib.pyplot", "plot")
_ticker = require("matplotlib.ticker", "plot")

_MARKERS = "osD^vP<>X*"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--", "zorder": 0}


def _new_axes(width: float, height: float, columns: int = 1) -> Any:
    return _plt.subplots(1, columns, figsize=(width, height), layout="constrained")[1]


def _literal(text: str) -> str:
    """A name that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _styles(methods: Sequence[str]) -> list[dict[str, Any]]:
    """A colour and marker for each method, the same in every plot."""
    own = {name: place for place, name in enumerate(METHODS)}
    spare = itertools.cycle(
        [place for name, place in own.items() if name not in methods] or range(10)
    )
    places = [own[name] if name in own else next(spare) for name in methods]
    return [{"color": f"C{place}", "marker": _MARKERS[place]} for place in places]


def _legend(ax: Axes) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1))


def forest(
    results: Comparison | Result | Mapping[str, Result],
    params: Sequence[str] | None = None,
    *,
    alpha: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Odds ratios with their default intervals, for each slope or for the named `params`."""
    if isinstance(results, Comparison):
        alpha, results = alpha or results.alpha, results.results
    elif isinstance(results, Result):
        results = {method_name(results.method): results}
    first, alpha = next(iter(results.values())), alpha or 0.05
    names = first.names[first._design.intercept :] if params is None else list(params)
    ax = ax or _new_axes(7.5, max(2.5, 1 + len(names) * (0.2 + 0.11 * len(results))))

    shifts = (np.arange(len(results)) - (len(results) - 1) / 2) * 0.8 / len(results)
    for (label, result), shift, style in zip(
        results.items(), shifts, _styles(list(results)), strict=True
    ):
        heights, positions = np.arange(len(names)) + shift, result._fitted.positions(names)
        limits = np.exp(result.conf_int(alpha, params=positions).clip(-700, 700))
        ax.hlines(heights, limits[:, 0], limits[:, 1], color=style["color"], linewidth=1.3)
        ratios = np.exp(result.params[positions].clip(-700, 700))
        ax.plot(ratios, heights, linestyle="none", markersize=4.5, label=_literal(label), **style)
    for row in range(0, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=-1)
    ax.axvline(1, **_GUIDE)
    ax.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel(f"Odds ratio with {100 * (1 - alpha):g}% interval")
    ax.set_yticks(range(len(names)), [_literal(name) for name in names])
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(
        _ticker.MaxNLocator(6)
        if high < 5 * low
        else _ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(_ticker.NullFormatter())
    _legend(ax)
    return ax


def profile(
    result: Result, param: str | int, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """One coefficient's profile curve and limits, beside the parabola behind Wald's."""
    limits, wald = (result.conf_int(alpha, kind, [param])[0] for kind in ("profile", "wald"))
    low, high = min(limits[0], wald[0]), max(limits[1], wald[1])
    curve = result.profile(
        param, np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 101)
    )
    critical, error = chdtri(1, alpha), result.bse[result.names.index(curve.name)]
    ax = ax or _new_axes(6.5, 4)
    ax.plot(curve.values, curve.statistic, color="C0", label="Profile")
    parabola = ((curve.values - curve.estimate) / error) ** 2
    ax.plot(curve.values, parabola, color="C1", linestyle=":", label="Wald approximation")
    ax.axhline(critical, **_GUIDE)
    ax.vlines(limits, 0, critical, color="C0", linewidth=0.9)
    label = f"{100 * (1 - alpha):g}% limits: {limits[0]:.3g} to {limits[1]:.3g}"
    ax.plot(limits, [critical] * 2, "o", color="C0", label=label)
    ax.set(ylim=(0, 2 * critical), ylabel="Likelihood-ratio statistic")
    ax.set_xlabel(f"Coefficient of {_literal(curve.name)} (log odds)")
    ax.legend(frameon=False, loc="upper center")
    return ax


def prediction_errors(table: Table, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Bias and RMSE against the true linear predictor, from `firthc.study.prediction_errors`.

    It draws on a pair of axes. The ticks along the top mark the linear predictor's deciles.
    """
    axes = _new_axes(10.5, 4.2, 2) if axes is None else axes
    methods = list(dict.fromkeys(table["method"].tolist()))
    for ax, measure, title in zip(axes, ("bias", "rmse"), ("Bias", "RMSE"), strict=True):
        for method, style in zip(methods, _styles(methods), strict=True):
            rows = table.where(method=method, measure=measure)
            ax.plot(rows.linear_predictor, rows.value, ms=3, lw=1.1, label=method, **style)
        middles = (np.arange(len(rows)) + 0.5) / len(rows)
        deciles = np.interp(np.arange(1, 10) / 10, middles, rows.linear_predictor)
        ax.vlines(deciles, 0.97, 1, color="0.2", linewidth=0.8, transform=ax.get_xaxis_transform())
        ax.set(xlabel="True linear predictor", ylabel=f"{title} of predictions / √(p(1 − p)/n)")
    axes[0].axhline(0, **_GUIDE)
    axes[1].set_ylim(bottom=0)
    _legend(axes[1])
    return axes


def predictions(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Box plots of the predicted probabilities by method and outcome, under each method's
    leave-one-out c-index. Weights count as frequencies."""
    count, performance = len(comparison.results), comparison.performance
    ax = ax or _new_axes(2.8 + 0.85 * count, 4.5)
    for outcome, (label, colour) in enumerate([("Non-events", "#9ecae1"), ("Events", "#fdae6b")]):
        boxes = []
        for result in comparison.results.values():
            units = result._design.units
            share = units.y if outcome else 1 - units.y
            weights = share if units.weights is None else share * units.weights
            boxes.append(_box(fitted_probabilities(result._fitted), weights))
        drawn = ax.bxp(
            boxes,
            np.arange(count) + 0.38 * (outcome - 0.5),
            widths=0.3,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": colour},
            medianprops={"color": "black", "linewidth": 2.5, "solid_capstyle": "butt"},
            flierprops={"markersize": 2.5, "markeredgecolor": "0.4"},
        )
        drawn["boxes"][0].set_label(label)
    ax.axhline(performance.observed_rate[0], label="Observed rate", **_GUIDE)
    ax.set_xticks(range(count), list(comparison.results), rotation=30, ha="right")
    ax.set(xlim=(-0.6, count - 0.4), ylabel="Predicted probability")
    if np.isfinite(performance.c_index).any():
        top = ax.secondary_xaxis("top", xlabel="Leave-one-out c-index")
        top.set_xticks(range(count), [f"{value:.3f}" for value in performance.c_index])
    _legend(ax)
    return ax


def _box(values: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """Tukey's box plot statistics, with frequency weights."""
    order = np.argsort(values)
    values, weights = values[order][weights[order] > 0], weights[order][weights[order] > 0]
    if not len(values):
        return dict.fromkeys(("q1", "med", "q3", "whislo", "whishi"), np.nan) | {"fliers": []}
    q1, median, q3 = values[
        np.searchsorted(weights.cumsum(), weights.sum() * np.r_[0.25, 0.5, 0.75])
    ]
    near = (values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))
    whiskers = {"whislo": values[near].min(), "whishi": values[near].max()}
    return {"q1": q1, "med": median, "q3": q3, "fliers": values[~near]} | whiskers
