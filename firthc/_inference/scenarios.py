"""The rows that a risk is averaged over, with one variable set to a value."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, plural, warn
from firthc._base.packing import plain
from firthc._base.typing import Floats
from firthc._data.coding import ArrayCoding, as_frame
from firthc._data.columns import Column
from firthc._data.variables import split_into_variables
from firthc._inference.prediction import Targets, new_offset
from firthc._likelihood.design import Design
from firthc._likelihood.training import training_columns, unit_offset

# A number with more distinct values than this has no levels of its own.
MAX_LEVELS = 10


class Scenarios:
    def __init__(self, design: Design, variable: str, over: Any, offset: Any) -> None:
        coding, self.design, self.variable = design.labels.coding, design, variable
        if variable not in coding.variables:
            raise ValueError(
                f"The model has no variable {variable!r}; it has {listing(coding.variables)}."
            )
        if over is None:
            self.columns = training_columns(design)
            self.offset = unit_offset(design) if offset is None else offset
            self.own = self.columns[variable]
            self.weights = np.add(*design.population_counts(design.units.y, design.units.weights))
        else:
            self.columns, rows = self._other_rows(over)
            self.offset, self.weights = new_offset(design, over, offset), np.ones(rows)
            self.own = self._own_column()

    def _other_rows(self, over: Any) -> tuple[dict[str, Column], int]:
        coding = self.design.labels.coding
        if (frame := as_frame(over, coding.variables)) is None or not (
            coding.levels or set(frame.names) & set(coding.variables)
        ):
            matrix = coding.encode(over)
            return split_into_variables(matrix, coding), matrix.shape[0]
        names = [name for name in coding.variables if name != self.variable or name in frame]
        columns = frame.columns(names)
        return dict(zip(names, columns, strict=True)), len(columns[0]) if names else frame.n_rows

    def _own_column(self) -> Column:
        try:
            return training_columns(self.design)[self.variable]
        except ValueError:
            if self.variable not in self.columns:
                raise
            return self.columns[self.variable]

    def values(self, at: Any) -> list[Any]:
        """Those that the caller gave, checked; or else the variable's levels."""
        own, name = self.own, self.variable
        if at is None:
            levels = own.levels() if own.values.dtype.kind != "f" else _distinct(own)
            declared = self.design.labels.coding.levels
            if len(levels) > MAX_LEVELS and not (
                own.is_factor or any(levels == found for found in declared.values())
            ):
                raise ValueError(
                    f"{name!r} has {len(levels):,} distinct values. Choose some with at=, such as "
                    f"at=[{levels[len(levels) // 4]:.3g}, {levels[3 * len(levels) // 4]:.3g}]."
                )
            return levels
        values = list(at) if np.iterable(at) and not isinstance(at, str) else [at]
        if own.is_factor:
            known = {plain(level): level for level in own.levels()}
            if unknown := [value for value in values if plain(value) not in known]:
                raise ValueError(
                    f"{name!r} has no level {listing(unknown)}; it has {listing(known)}."
                )
            values = [known[plain(value)] for value in values]
        elif not all(isinstance(x, (Real, np.bool_)) and np.isfinite(float(x)) for x in values):
            raise ValueError(f"{name!r} is a number, so at= needs finite numbers, not {at!r}.")
        if not values:
            raise ValueError("at= is empty.")
        return values

    def rows(self, value: Any) -> tuple[Targets, Floats]:
        """The rows with the variable at that value, and weights for them that sum to one."""
        own, count = self.own, len(self.weights)
        if own.labels is not None:
            values = np.full(count, own.labels.index(value))
        else:
            keeps_type = own.values.dtype == bool and value in (0, 1)
            values = np.full(count, bool(value) if keeps_type else value)
        column = Column(
            own.name, values, np.zeros(count, bool), own.labels, own.declared, own.ordered
        )
        new: Any = self.columns | {own.name: column}
        if isinstance(coding := self.design.labels.coding, ArrayCoding):  # which is quicker so
            new = np.array([new[name].numbers() for name in coding.variables], float).T
        targets = Targets.read(self.design, new, self.offset)
        weights = self.weights
        if (gaps := targets.unknown | np.isnan(targets.offset)).any():
            if gaps.all():
                raise ValueError(f"With {own.name} = {value!r}, no row has a prediction.")
            warn(
                f"The mean leaves out {plural(gaps.sum(), 'row')} with missing values.",
                FirthcWarning,
            )
            weights = np.where(gaps, 0, weights)
        return targets, weights / weights.sum()


def _distinct(column: Column) -> list[float]:
    """A column that was rebuilt from the working ones has errors of rounding."""
    values = np.sort(column.values[~column.missing])
    size = max(abs(values[0]), abs(values[-1])) or 1
    firsts = values[np.r_[True, np.diff(values) > 1e-11 * size]]
    return (firsts.round(10 - int(np.log10(size))) + 0.0).tolist()
