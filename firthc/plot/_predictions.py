"""The predictions of several methods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from firthc._analysis.compare import Comparison
from firthc._base.table import Table
from firthc._inference.prediction import fitted_probabilities
from firthc.plot._style import GUIDE, legend, new_axes, styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def prediction_errors(table: Table, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Plot the bias and root mean squared error of predictions against the true log odds.

    The ticks along the top mark the deciles of the log odds.

    Parameters
    ----------
    table : firthc.Table
        From `firthc.study.prediction_errors`.
    axes : pair of matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    pair of matplotlib.axes.Axes
        Those of the bias and of the error.

    Examples
    --------
    >>> scenario = firthc.study.paper_scenario(500, 0.1)
    >>> table = firthc.study.prediction_errors(scenario, ["firth", "flac"], 20, n_workers=1)
    >>> firthc.plot.prediction_errors(table)[0].figure.savefig("errors.png")
    """
    axes = new_axes(10.5, 4.2, 2) if axes is None else axes
    methods = list(dict.fromkeys(table["method"].tolist()))
    for ax, measure, title in zip(axes, ("bias", "rmse"), ("Bias", "RMSE"), strict=True):
        for method, style in zip(methods, styles(methods), strict=True):
            rows = table.where(method=method, measure=measure)
            ax.plot(rows.linear_predictor, rows.value, ms=3, lw=1.1, label=method, **style)
        middles = (np.arange(len(rows)) + 0.5) / len(rows)
        deciles = np.interp(np.arange(1, 10) / 10, middles, rows.linear_predictor)
        ax.vlines(deciles, 0.97, 1, color="0.2", linewidth=0.8, transform=ax.get_xaxis_transform())
        ax.set(xlabel="True linear predictor", ylabel=f"{title} of predictions / √(p(1 − p)/n)")
    axes[0].axhline(0, **GUIDE)
    axes[1].set_ylim(bottom=0)
    legend(axes[1])
    return axes


def predictions(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw box plots of the predicted probabilities, by method and outcome.

    Each method has its cross-validated c-index above it. Weights count as frequencies.

    Parameters
    ----------
    comparison : firthc.Comparison
        From `firthc.compare`.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> comparison = firthc.compare("case ~ .", firthc.datasets.load_sex2(), ["firth", "flac"])
    >>> firthc.plot.predictions(comparison).figure.savefig("predictions.png")
    """
    count, performance = len(comparison.results), comparison.performance
    ax = ax or new_axes(2.8 + 0.85 * count, 4.5)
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
    ax.axhline(performance.observed_rate[0], label="Observed rate", **GUIDE)
    ax.set_xticks(range(count), list(comparison.results), rotation=30, ha="right")
    ax.set(xlim=(-0.6, count - 0.4), ylabel="Predicted probability")
    if np.isfinite(performance.c_index).any():
        top = ax.secondary_xaxis("top", xlabel="Leave-one-out c-index")
        top.set_xticks(range(count), [f"{value:.3f}" for value in performance.c_index])
    legend(ax)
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
