"""What all the plots share."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from firthc._base.errors import require
from firthc._methods import METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

plt = require("matplotlib.pyplot", "plot")
ticker = require("matplotlib.ticker", "plot")

_MARKERS = "osD^vP<>X*"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "--", "zorder": 0}


def new_axes(width: float, height: float, columns: int = 1) -> Any:
    return plt.subplots(1, columns, figsize=(width, height), layout="constrained")[1]


def literal(text: str) -> str:
    """A name that matplotlib will not read as mathematics, or hide from a legend."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def styles(methods: Sequence[str]) -> list[dict[str, Any]]:
    """A colour and marker for each method, the same in every plot."""
    own = {name: place for place, name in enumerate(METHODS)}
    spare = itertools.cycle(
        [place for name, place in own.items() if name not in methods] or range(10)
    )
    places = [own[name] if name in own else next(spare) for name in methods]
    return [{"color": f"C{place}", "marker": _MARKERS[place]} for place in places]


def legend(ax: Axes) -> None:
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1))
