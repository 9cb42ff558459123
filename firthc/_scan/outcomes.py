"""Read a scan's outcomes and offsets, and hold an outcome in one byte a row if that will do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Floats, Integers
from firthc._data.columns import Column, check_length
from firthc._data.outcome import code_outcome
from firthc._data.tables import each_column, read_column

_PACKED = np.array([0, 1, np.nan])


@dataclass
class Selection:
    """The rows of a table that the scan uses, of the `count` that it must have."""

    rows: Integers | None
    count: int | None

    def of(self, column: Column) -> Column:
        check_length(column.name, len(column), self.count or len(column))
        return column if self.rows is None else column.take(self.rows)


def unpack(outcome: np.ndarray) -> Floats:
    """The share of events in each row, with NaN where it is missing."""
    if outcome.dtype != np.uint8:
        return outcome
    return _PACKED.take(outcome) if outcome.max() > 1 else outcome.astype(float)


def read_outcomes(
    data: Any, selection: Selection, event: Any, missing_value: float | None
) -> tuple[list[np.ndarray | None], np.ndarray]:
    """The packed outcomes, with None for any that is unreadable, and their names or positions."""
    packed: list[np.ndarray | None] = []
    names, errors = [], {}
    for name, values in each_column(data, "outcomes"):
        names.append(name)
        label = name if isinstance(name, str) else f"outcome {name}"
        check_length(label, _length(values), selection.count or _length(values))
        try:
            column = selection.of(read_column(values, label))
            packed.append(_pack(_without_code(column, missing_value), event))
        except ValueError as error:
            packed.append(None)
            errors[name] = str(error).replace(
                "If they are counts of events, give their totals as trials=.",
                "One such code can be given as missing_value=.",
            )
    if not packed:
        raise ValueError("There are no outcomes.")
    if errors:
        if len(errors) == len(packed):
            raise ValueError(next(iter(errors.values())))
        warn(
            f'These outcomes get the status "unreadable_outcome": {listing(errors)}. '
            + next(iter(errors.values())),
            FirthcWarning,
        )
    return packed, np.array(names)


def _length(values: Any) -> int:
    return values.shape[0] if hasattr(values, "shape") else len(values)


def _without_code(column: Column, code: float | None) -> Column:
    """A code counts only where it cannot be one of the outcome's two values."""
    if code is None or column.is_factor or not (coded := column.values == code).any():
        return column
    if -1 <= code <= 2 and (len(column.levels()) <= 2 or 0 <= code <= column.numbers().max() <= 1):
        return column
    return read_column(replace(column, missing=column.missing | coded).numbers(), column.name)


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


def read_offsets(data: Any, selection: Selection, outcomes: np.ndarray) -> list[Floats]:
    """One for all the outcomes, or one for each: by name if both have names, or else in order."""
    found = {
        name: selection.of(read_column(values, "offset")).numbers()
        for name, values in each_column(data, "offset")
    }
    wanted = outcomes.tolist()
    by_name = all(isinstance(name, str) for name in [*found, *wanted])
    if by_name and (len(found) > 1 or found.keys() & wanted):
        if absent := [name for name in wanted if name not in found]:
            raise ValueError(f"The offset has no column for the outcome {listing(absent)}.")
        return [found[name] for name in wanted]
    if len(found) not in (1, len(wanted)):
        raise ValueError(
            f"The offset must have one column, or one for each of the {len(wanted):,} outcomes, "
            f"but has {len(found):,}."
        )
    return list(found.values())
