"""Code an outcome as the share of events in each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats
from firthc._core.vectors import copy_if_shares
from firthc._data.columns import Column


def code_outcome(column: Column, event: Any = None) -> tuple[Floats, Any]:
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
            "Recode it to two, or give proportions between 0 and 1 with the trials as weights=."
        )
    if event is None:
        if len(labels) < 2:
            raise ValueError(
                f"The outcome {column.name!r} has only the value {listing(labels)}. "
                "Say with event= which value is the event."
            )
        event = labels[1]
    elif event not in labels and (len(labels) == 2 or not column.is_factor):
        raise ValueError(
            f"event={event!r} is not a value of the outcome {column.name!r}: {listing(labels)}."
        )
    if column.labels is None:
        y = (column.values == event).astype(float)
        y[column.missing] = np.nan
        return y, event
    return np.array([*(label == event for label in column.labels), np.nan])[column.values], event
