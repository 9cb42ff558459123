"""Read a scan's outcomes, and hold each in one byte a row where that is enough."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._data.columns import Column, check_length
from firthc._data.outcome import code_outcome
from firthc._data.tables import each_column, read_column

_PACKED = np.array([0, 1, np.nan])


def unpack(outcome: np.ndarray) -> Floats:
    """The share of events in each row, with NaN where it is missing."""
    if outcome.dtype != np.uint8:
        return outcome
    return _PACKED.take(outcome) if outcome.max() > 1 else outcome.astype(float)


def read_outcomes(
    data: Any, rows: int, complete: Integers | None, event: Any
) -> tuple[list[np.ndarray], np.ndarray]:
    """The packed outcomes on the `complete` rows, and their names or positions."""
    packed, names = [], []
    for name, values in each_column(data, "outcomes"):
        column = read_column(values, name if isinstance(name, str) else f"outcome {name}")
        check_length(column.name, len(column.values), rows)
        packed.append(_pack(column, event)[slice(None) if complete is None else complete])
        names.append(name)
    if not packed:
        raise ValueError("There are no outcomes.")
    return packed, np.array(names)


def _pack(column: Column, event: Any) -> np.ndarray:
    if column.values.dtype == bool and event is None and not column.missing.any():
        return column.values.astype(np.uint8)
    known = column.values[~column.missing]
    constant = event is None and (known == known[:1]).all()
    if not len(known) or (constant and (column.is_factor or not 0 <= known[0] <= 1)):
        # With one value there is no telling which class it is, and no model either way.
        y = np.where(column.missing, np.nan, 0)
    else:
        y = code_outcome(column, event)[0]
    missing = np.isnan(y)
    binary = ((y == 0) | (y == 1) | missing).all()
    return (y == 1).view(np.uint8) + 2 * missing.view(np.uint8) if binary else y
