"""Code an outcome as the share of events in each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Floats
from firthc._core.bindings import copy_if_shares
from firthc._data.columns import Column
from firthc._data.labels import question_levels, sounds_like_event


def code_outcome(
    column: Column, event: Any = None, weights: Floats | None = None
) -> tuple[Floats, Any]:
    """The outcome in [0, 1], with NaN where missing, and the value that counts as the event.

    Of two labels, the event is the later one: in a categorical's order, or else when sorted.
    """
    if not column.is_factor and column.values.dtype != bool:
        if event is None and (y := copy_if_shares(column.values)) is not None:
            return y, 1
        y = column.numbers()
        if not ((y < 0) | (y > 1)).any():
            if event is None or event == 1:
                return y, 1
            if event == 0:
                return 1 - y, 0
    labels = [False, True] if column.values.dtype == bool else column.levels()
    if len(labels) < 2 and column.declared and len(column.labels or ()) == 2:
        labels = column.labels or []

    if len(labels) > 2:
        raise ValueError(
            f"The outcome {column.name!r} has {len(labels):,} distinct values: {listing(labels)}. "
            "Recode it to two, with NaN for any code that means missing. If they are counts of "
            "events, give their totals as trials=."
        )
    question_levels(column.name, labels)
    if event is None:
        if len(labels) < 2:
            raise ValueError(
                f"The outcome {column.name!r} has only the value {listing(labels)}. "
                "Say with event= which value is the event."
            )
        event = labels[1]
        _question_the_event(column, labels[0], event, weights)
    elif event not in labels and (len(labels) == 2 or not column.is_factor):
        raise ValueError(
            f"event={event!r} is not a value of the outcome {column.name!r}: {listing(labels)}."
        )
    if column.labels is None:
        y = (column.values == event).astype(float)
        y[column.missing] = np.nan
        return y, event
    return np.array([*(label == event for label in column.labels), np.nan])[column.values], event


def _question_the_event(column: Column, other: Any, event: Any, weights: Floats | None) -> None:
    """Warn where taking the later of two values for the event is probably not what was meant."""
    found = f"The outcome {column.name!r} has the values {listing([other, event])}"
    if column.is_factor:
        if sounds_like_event(other) > sounds_like_event(event):
            warn(
                f"{found}, and the later one, {event!r}, is taken for the event. For the odds of "
                f"{other!r}, pass event={other!r}; to confirm this choice, event={event!r}.",
                FirthcWarning,
            )
    elif (other, event) not in ((1, 2), (-1, 1), (False, True)):
        fit_in = weights is not None and other >= 0 and (column.values <= weights).all()
        if other <= 0 or fit_in:
            warn(
                f"{found}, which are read as two labels, with {event:g} the event. If they are "
                "counts, give their totals as trials=; if one means missing, make it NaN. To "
                f"confirm this reading, pass event={event:g}.",
                FirthcWarning,
            )


def code_counts(column: Column, trials: Floats, event: Any) -> Floats:
    """The share of events in each row, from their number."""
    if event is not None:
        raise ValueError("With trials=, the outcome counts the events, so event= has no meaning.")
    counts = column.numbers()
    if (bad := (counts < 0) | (counts > trials)).any():
        raise ValueError(
            f"The outcome {column.name!r} must lie between 0 and trials=, but in {bad.sum():,} "
            f"rows it does not, such as {counts[bad][0]:g} of {trials[bad][0]:g}."
        )
    if counts.max() <= 1 and (counts % 1).any():
        raise ValueError(
            f"With trials=, the outcome {column.name!r} must count events, but it holds "
            "proportions. Give the totals of proportions as weights=."
        )
    return counts / np.where(trials > 0, trials, 1)
