"""Read a scan's outcomes, and hold each in one byte a row where that is enough."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._data.columns import (
    Column,
    as_array,
    check_length,
    is_frame,
    is_sparse,
    name_of,
    read_column,
    table_columns,
)
from firthc._data.outcome import code_outcome

# Columns of a matrix that are read together, since one alone may be scattered in memory.
SLAB = 64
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
    for name, values in _columns(data):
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
    if not len(known) or (event is None and (known == known[0]).all() and not _is_share(known[0])):
        # With one value there is no telling which class it is, and no model either way.
        y = np.where(column.missing, np.nan, 0)
    else:
        y = code_outcome(column, event)[0]
    missing = np.isnan(y)
    binary = ((y == 0) | (y == 1) | missing).all()
    return (y == 1).view(np.uint8) + 2 * missing.view(np.uint8) if binary else y


def _is_share(value: Any) -> bool:
    return isinstance(value, (np.number, np.bool_)) and 0 <= float(value) <= 1


def _columns(data: Any) -> Iterator[tuple[str | int, Any]]:
    if is_frame(data):
        yield from table_columns(data).items()
    elif is_sparse(data) and data.ndim == 2:
        by_column = data.tocsc()
        yield from ((j, by_column[:, [j]]) for j in range(data.shape[1]))
    elif np.ndim(data) == 1:
        yield name_of(data, "") if hasattr(data, "to_numpy") and name_of(data, "") else 0, data
    elif np.ndim(data) == 2:
        matrix = as_array(data, "outcomes")
        for first in range(0, matrix.shape[1], SLAB):
            slab = matrix[:, first : first + SLAB]
            if slab.dtype.kind in "iuf" and ((events := slab == 1) | (slab == 0)).all():
                slab = events
            yield from enumerate(np.ascontiguousarray(slab.T), first)
    else:
        raise ValueError("outcomes must be one column, or a matrix of people by outcomes.")
