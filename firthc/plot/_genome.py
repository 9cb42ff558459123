"""A scan's p-values. Points that would hide each other are drawn once, so millions are quick."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaincinv

from firthc._scan.folder import StoredScan
from firthc._scan.genotypes.chromosomes import genome_order
from firthc._scan.table import ScanTable, choose_outcome
from firthc.plot._style import GUIDE, literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The cells across and up, each of which has at most one point.
ACROSS, UP = 1200, 400
# A QQ plot has every one of this many smallest p-values, and as many of the others.
QUANTILES = 2000
_HEIGHT = "−log₁₀ p"


def _rows(table: ScanTable | StoredScan, outcome: Any, columns: list[str]) -> ScanTable:
    known = table._manifest["columns"] if isinstance(table, StoredScan) else table.columns
    if not set(columns) <= set(known):
        raise ValueError("A Manhattan plot needs the variants' positions, from read_genotypes().")
    columns = [*columns, "outcome", "neg_log10_p"]
    if isinstance(table, StoredScan):
        found = table._gather(choose_outcome(outcome, table.outcomes), None, False, columns)
    else:
        found = ScanTable({name: table[name] for name in columns})._of_outcome(outcome)
    if np.isnan(found["neg_log10_p"]).all():
        raise ValueError("The table has no p-values to plot.")
    return found


def _title(ax: Axes, table: ScanTable) -> None:
    if isinstance(name := table["outcome"][0], str):
        ax.set_title(literal(name), fontsize="medium")


def manhattan(
    table: ScanTable | StoredScan,
    outcome: Any = None,
    *,
    threshold: float | None = 5e-8,
    ax: Axes | None = None,
) -> Axes:
    """Plot one outcome's p-values along the genome. The scan must be of a genotype file.

    Parameters
    ----------
    {table/scan, outcome}
    threshold : float or None
        The p-value at which to draw a line.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bed_reader
    >>> rng = np.random.default_rng(0)
    >>> places = {"chromosome": [1] * 50, "bp_position": range(1, 51)}
    >>> bed_reader.to_bed("cohort.bed", rng.integers(0, 3, (200, 50), np.int8), places)
    >>> table = firthc.scan(firthc.read_genotypes("cohort.bed"), rng.random(200) < 0.2)
    >>> firthc.plot.manhattan(table).figure.savefig("manhattan.png")
    """
    table = _rows(table, outcome, ["chromosome", "position"])
    labels, which = _chromosomes(table["chromosome"])
    positions, heights = table["position"], table["neg_log10_p"]
    firsts = np.flatnonzero(np.r_[True, which[1:] != which[:-1]])
    low, high = np.full(len(labels), np.inf), np.full(len(labels), -np.inf)
    np.minimum.at(low, which[firsts], np.minimum.reduceat(positions, firsts))
    np.maximum.at(high, which[firsts], np.maximum.reduceat(positions, firsts))
    widths = high - low + max(0.006 * (high - low).sum(), 1)
    middles = widths.cumsum() - widths / 2
    across = positions + (middles - (low + high) / 2)[which]
    highest = np.nanmax(heights[np.isfinite(heights)], initial=1)
    top = 1.05 * max(highest, -np.log10(threshold or 1))

    (known,) = np.isfinite(heights).nonzero()
    cells = (across[known] * (ACROSS / widths.sum())).astype(np.int32) * UP
    cells += (heights[known] * (UP / top)).astype(np.int32)
    chosen = np.full((ACROSS + 1) * UP, -1)
    chosen[cells] = known
    shown = np.append(chosen[chosen >= 0], known[heights[known].argmax()])

    ax = ax or new_axes(10, 3.8)
    for parity, colour in enumerate(["#1f5a94", "#7fb0d8"]):
        rows = shown[which[shown] % 2 == parity]
        ax.plot(across[rows], heights[rows], "o", ms=2.6, mew=0, color=colour, rasterized=True)
    if threshold:
        ax.axhline(-np.log10(threshold), **GUIDE)
    ticks, last = [], -np.inf
    for place, middle in enumerate(middles):
        if middle - last > 0.026 * widths.sum():
            ticks.append(place)
            last = middle
    ax.set_xticks(middles[ticks], [literal(labels[j]) for j in ticks], fontsize="small")
    ax.set(xlim=(0, widths.sum()), ylim=(0, top), xlabel="Chromosome", ylabel=_HEIGHT)
    _title(ax, table)
    return ax


def _chromosomes(names: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Their labels in the genome's order, and each row's place among those."""
    firsts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
    distinct, runs = np.unique(names[firsts], return_inverse=True)
    short = [re.sub("(?i)^chr", "", str(name)) for name in distinct]
    labels = sorted(set(short), key=lambda x: (genome_order(x), x))
    places = np.array([labels.index(label) for label in short], np.int32)
    return labels, places[runs].repeat(np.diff(firsts, append=len(names)))


def qq(table: ScanTable | StoredScan, outcome: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot one outcome's p-values against those expected by chance.

    It has a pointwise 95% band for independent tests, and the genomic inflation factor.

    Parameters
    ----------
    {table/scan, outcome, ax}

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = firthc.scan(rng.normal(size=(200, 50)), rng.random(200) < 0.2)
    >>> firthc.plot.qq(table).figure.savefig("qq.png")
    """
    table = _rows(table, outcome, ["statistic"])
    heights = table["neg_log10_p"]
    heights = np.sort(heights[~np.isnan(heights)])[::-1]
    count, ranks = len(heights), np.arange(1, min(len(heights), QUANTILES) + 1)
    ranks = np.union1d(ranks, np.geomspace(ranks[-1], count, QUANTILES).round().astype(int))
    expected = -np.log10((ranks - 0.5) / count)
    band = -np.log10(betaincinv(ranks, count + 1 - ranks, [[0.975], [0.025]]))

    ax = ax or new_axes(4.8, 4.6)
    ax.fill_between(expected, band[0], band[1], color="0.88", linewidth=0, zorder=-1)
    ax.axline((0, 0), (1, 1), **GUIDE)
    ax.plot(expected, heights[ranks - 1], "o", ms=3, mew=0, color="#1f5a94")
    text = f"λ = {table.genomic_inflation():.3f}\n{count:,} tests"
    ax.text(0.04, 0.96, text, transform=ax.transAxes, va="top")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.set(xlabel=f"Expected {_HEIGHT}", ylabel=f"Observed {_HEIGHT}")
    _title(ax, table)
    return ax
