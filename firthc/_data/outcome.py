"""Code an outcome as the share of events in each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats
from firthc._data.columns import Column


def code_outcome(column: Column, event: Any = None) -> tuple[Floats, Any]:
    """The outcome in [0, 1], with NaN where missing, and the value that counts as the event.

    Of two labels, the event is the later one: in a categorical's order, or else when sorted.
    """
    if column.values.dtype.kind in "iuf":
        y = column.numbers()
        known = y[~column.missing]
        if not known.size or (known.min() >= 0 and known.max() <= 1):
            if event is None or event == 1:
                return y, 1
            if event == 0:
                return 1 - y, 0
        labels = np.unique(column.values[~column.missing]).tolist()
    else:
        labels = [False, True] if column.values.dtype == bool else column.levels()
    if len(labels) < 2 and column.categories is not None and len(column.categories) == 2:
        labels = column.categories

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
    y = np.full(len(column.values), np.nan)
    y[~column.missing] = column.values[~column.missing] == event
    return y, event
