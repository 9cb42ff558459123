"""Read a scan's outcomes and offsets, and hold an outcome in one byte a row if that will do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Floats, Integers, Mask
from firthc._data.columns import Column, check_length
from firthc._data.outcome import code_outcome
from firthc._data.tables import each_column, read_column
from firthc._scan.codes import may_be_a_value

# The codes of a row that is an event, or a share of one, and of a row whose outcome is missing.
EVENT, GAP = 1, 2


class Outcome(NamedTuple):
    """As src/scan/scan.pxd has it, with its offset. The numbers are zero in the gaps."""

    codes: np.ndarray
    shares: Floats | None
    n: int
    n_events: float
    offset: Floats | None
    is_readable: bool = True

    @classmethod
    def of(cls, packed: np.ndarray | None, rows: int, offset: Floats | None) -> Outcome:
        """A row without an offset is a gap too."""
        if packed is None:
            return cls(np.full(rows, GAP, np.uint8), None, 0, 0, None, False)
        codes, shares = packed, None
        if packed.dtype != np.uint8:
            codes, shares = _codes(packed > 0, np.isnan(packed)), packed
        gaps = None if offset is None or np.isfinite(offset).all() else ~np.isfinite(offset)
        return cls(codes, shares, 0, 0, offset).without(gaps)

    def without(self, rows: Mask | None) -> Outcome:
        codes = self.codes if rows is None else np.where(rows, np.uint8(GAP), self.codes)
        gaps, shares, offset = codes == GAP, self.shares, self.offset
        if n_gaps := np.count_nonzero(gaps):
            shares = None if shares is None else np.where(gaps, 0, shares)
        if rows is not None and offset is not None:
            offset = np.where(rows, 0, offset)
        events = np.count_nonzero(codes == EVENT) if shares is None else shares.sum()
        return Outcome(codes, shares, len(codes) - int(n_gaps), float(events), offset)

    @property
    def y(self) -> Floats:
        return (self.codes == EVENT).astype(float) if self.shares is None else self.shares


def _codes(events: Mask, gaps: Mask) -> np.ndarray:
    return events.view(np.uint8) + GAP * gaps.view(np.uint8)


@dataclass
class Selection:
    """The rows of a table that the scan uses, of the `count` that it must have."""

    rows: Integers | None
    count: int | None

    def of(self, column: Column) -> Column:
        check_length(column.name, len(column), self.count or len(column))
        return column if self.rows is None else column.take(self.rows)


def read_outcomes(
    data: Any, selection: Selection, event: Any, missing_value: float | None
) -> tuple[list[np.ndarray | None], np.ndarray, bool]:
    """The packed outcomes, with None for any that is unreadable; their names or positions; and
    whether any had the `missing_value`."""
    packed: list[np.ndarray | None] = []
    names, errors, has_code = [], {}, False
    for name, values in each_column(data, "outcomes"):
        names.append(name)
        label = name if isinstance(name, str) else f"outcome {name}"
        check_length(label, _length(values), selection.count or _length(values))
        try:
            column = selection.of(read_column(values, label))
            packed.append(_pack(decoded := _without_code(column, missing_value), event))
            has_code |= decoded is not column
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
    return packed, np.array(names), has_code


def _length(values: Any) -> int:
    return values.shape[0] if hasattr(values, "shape") else len(values)


def _without_code(column: Column, code: float | None) -> Column:
    """A code counts only where it cannot be one of the outcome's two values."""
    if code is None or column.is_factor or not (coded := column.values == code).any():
        return column
    if may_be_a_value(code) and (
        len(column.levels()) <= 2 or 0 <= code <= column.numbers().max() <= 1
    ):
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
    return _codes(y == 1, missing) if binary else y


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
