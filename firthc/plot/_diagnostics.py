"""How well one model fits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betaincinv, expit, logit

from firthc._base.table import Table
from firthc._inference.prediction import fitted_probabilities
from firthc._result.result import Result
from firthc.plot._style import GUIDE, legend, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def influence(result: Result, *, n_labels: int = 5, ax: Axes | None = None) -> Axes:
    """Plot each row's standardised Pearson residual against its leverage.

    A circle's area is the row's Cook's distance.

    Parameters
    ----------
    {result}
    n_labels : int
        How many of the largest circles to label with their rows' positions in the data.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = firthc.fit("HG ~ NV + PI + EH", firthc.datasets.load_endometrial())
    >>> firthc.plot.influence(result).figure.savefig("influence.png")
    """
    table, ax = result.influence(), ax or new_axes(7, 4.5)
    cook, events = table.cooks_distance, result._design.units.y > 0.5
    heights = result.residuals("pearson") / np.sqrt(np.where(np.isnan(cook), np.nan, 1 - table.hat))
    known = np.nan_to_num(cook)
    areas = 6 + 350 * known / (known.max() or 1)
    for rows, label, colour in [(~events, "Non-events", "C0"), (events, "Events", "C1")]:
        ax.scatter(table.hat[rows], heights[rows], areas[rows], colour, alpha=0.5, linewidths=0)
        ax.plot([], [], "o", color=colour, alpha=0.5, label=label)
    for i in np.argsort(-known)[:n_labels]:
        place = table.hat[i], heights[i]
        ax.annotate(
            str(table.row[i]),
            place,
            (1 + areas[i] ** 0.5 / 2, 0),
            textcoords="offset points",
            va="center",
        )
    if (alone := np.isnan(cook) & ~np.isnan(table.hat)).any():
        ax.plot(table.hat[alone], 0 * table.hat[alone], "kx", label="Alone decides\na coefficient")
    ax.axhline(0, **GUIDE)
    ax.margins(0.08)
    ax.set(xlabel="Leverage (hat)", ylabel="Standardised Pearson residual")
    ax.set_title(f"Area: Cook's distance, up to {known.max():.2g}", fontsize="medium")
    legend(ax)
    return ax


def calibration(
    result: Result, validation: Table | None = None, *, n_groups: int = 10, ax: Axes | None = None
) -> Axes:
    """Plot observed against predicted risks, in groups of about equal size.

    Each group has a 95% Jeffreys interval.

    Parameters
    ----------
    {result}
    validation : firthc.Table, optional
        From `firthc.Result.validate`. It adds the logistic calibration curves before and after the
        correction for optimism.
    n_groups : int
        How many groups to divide the rows into.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = firthc.fit("HG ~ NV + PI + EH", firthc.datasets.load_endometrial())
    >>> firthc.plot.calibration(result, n_groups=5).figure.savefig("calibration.png")
    """
    design, p = result._design, fitted_probabilities(result._fitted)
    if not result.converged:
        raise ValueError("The fit did not converge, so it has no predictions.")
    y, weights = design.units.y, design.units.weights
    values, place = np.unique(p.round(12), return_inverse=True)
    sizes = np.bincount(place, weights)
    group = ((sizes.cumsum() - sizes / 2) * n_groups // sizes.sum()).astype(int)[place]
    own = (y, 1 - y) if weights is None else (y * weights, (1 - y) * weights)
    events, others = (np.bincount(group, each) for each in own)
    filled, counts = events + others > 0, design.population_counts(y, weights)
    events, others, mass = events[filled], others[filled], np.add(*counts)
    predicted = np.bincount(group, p * mass)[filled] / np.bincount(group, mass)[filled]
    shares = [
        events / (events + others),
        *betaincinv(events + 0.5, others + 0.5, [[0.025], [0.975]]),
    ]
    # A case-control sample's odds differ from the population's by one factor.
    shift = (result._fitted.coef[0] - result._fitted.estimate.coef[0]) * design.basis[0, 0]
    observed, low, high = expit(logit(shares) + shift)

    ax = ax or new_axes(7, 4.8)
    ax.vlines(predicted, np.minimum(low, observed), np.maximum(high, observed), "0.3", linewidth=1)
    ax.plot(
        predicted, observed, "o", color="0.2", markersize=5, label="Groups of rows", clip_on=False
    )
    ax.axline((0, 0), (1, 1), label="Ideal", **GUIDE)
    grid = np.linspace(max(values[0], 1e-9), min(values[-1], 1 - 1e-9), 200)
    for column, style in [] if validation is None else [("apparent", ":"), ("corrected", "-")]:
        found = dict(zip(validation.measure, validation[column], strict=True))  # type: ignore[union-attr,index]
        slope, label = found["calibration_slope"], column.title()
        curve = expit(found["calibration_intercept"] + slope * logit(grid))
        ax.plot(grid, curve, style, color="C0", label=f"{label}: slope {slope:.2f}")
    top = min(1, 1.05 * max(values[-1], high.max()))
    ax.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted risk", ylabel="Observed risk", aspect=1)
    legend(ax)
    return ax
