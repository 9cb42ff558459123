"""The rows that a risk is averaged over, with one variable set to a value."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, plural, warn
from firthc._base.packing import plain
from firthc._base.typing import Floats, Mask
from firthc._data.coding import ArrayCoding, as_frame
from firthc._data.columns import Column
from firthc._data.containers import common_index, name_of
from firthc._data.tables import read_per_row
from firthc._data.variables import split_into_variables
from firthc._inference.prediction import Targets, new_offset
from firthc._inference.request import read_unit_values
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
        self._sets_offset = offset is None and variable == design.labels.offset_column
        self._over, self._frame = over, over is not None and as_frame(over, coding.variables)
        if over is None:
            self.columns = training_columns(design)
            self.offset = unit_offset(design) if offset is None else offset
            self.own = self.columns[variable]
            self.weights = np.add(*design.population_counts(design.units.y, design.units.weights))
        else:
            self.columns, rows = self._other_rows(over)
            if not rows:
                raise ValueError("over= has no rows to average over.")
            self.offset = 0 if self._sets_offset else new_offset(design, over, offset)
            self.weights = self._other_weights(rows)
            self.own = self._own_column()

    def _other_rows(self, over: Any) -> tuple[dict[str, Column], int]:
        coding = self.design.labels.coding
        frame = self._frame
        if not (frame and (coding.levels or set(frame.names) & set(coding.variables))):
            matrix = coding.encode(over)
            return split_into_variables(matrix, coding), matrix.shape[0]
        names = [name for name in coding.variables if name != self.variable or name in frame]
        columns = frame.columns(names)
        return dict(zip(names, columns, strict=True)), len(columns[0]) if names else frame.n_rows

    def _other_weights(self, rows: int) -> Floats:
        """From the columns that the fit named. Rows that come without those count once each."""
        weights = np.ones(rows)
        for name in self.design.labels.weight_columns:
            if self._frame and name in self._frame:
                weights *= self._frame.column(name).numbers()
        if not ((weights >= 0).all() and weights.any()):
            raise ValueError("The weights in over= must be known, not negative, and not all zero.")
        return weights

    def subgroups(self, by: Any) -> dict[str, Mask | bool]:
        """The rows of each level of `by`, under the words that its margins' names begin with."""
        if by is None:
            return {"": True}
        if not isinstance(by, str):
            name = name_of(by, "by")
            if self._over is None:
                column = read_unit_values(self.design, by, "by")
            else:
                common_index({"over": self._over, "by": by})
                column = read_per_row(by, "by", len(self.weights))
        elif (name := by) in self.columns:
            column = self.columns[by]
        elif self._frame and by in self._frame:
            column = self._frame.column(by)
        else:
            raise ValueError(
                f"A result keeps only the model's variables, and {by!r} is not one. Give its "
                f"values, as by=data[{by!r}]."
            )
        if column.values.dtype.kind == "f" and not column.is_factor:
            column = replace(column, values=_rounded(column))
        factor = column.as_factor()
        levels = factor.take(self.weights > 0).levels()
        if len(levels) > MAX_LEVELS and not (column.is_factor or self._is_factor(levels)):
            raise ValueError(
                f"by= needs a factor, but {name!r} has {len(levels):,} distinct values."
            )
        if gaps := int(column.missing.sum()):
            warn(f"The margins leave out {plural(gaps, 'row')} with no {name!r}.", FirthcWarning)
        codes = factor.restricted(levels).values
        return {f"{name} = {value_text(x)}, ": codes == j for j, x in enumerate(levels)}

    def _is_factor(self, levels: list[Any]) -> bool:
        """Whether C() has made one of those numbers."""
        return levels in self.design.labels.coding.levels.values()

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
            is_real = own.values.dtype.kind == "f"
            levels = (replace(own, values=_rounded(own)) if is_real else own).levels()
            if len(levels) > MAX_LEVELS and not (own.is_factor or self._is_factor(levels)):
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

    def rows(self, value: Any, inside: Mask | bool) -> tuple[Targets, Floats]:
        """The rows with the variable at that value, and weights for those `inside`, of sum 1."""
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
        targets = Targets.read(self.design, new, value if self._sets_offset else self.offset)
        weights = self.weights * inside
        if (gaps := (targets.unknown | np.isnan(targets.offset)) & (weights > 0)).any():
            if gaps.sum() == np.count_nonzero(weights):
                raise ValueError(f"With {own.name} = {value!r}, no row has a prediction.")
            warn(
                f"The mean leaves out {plural(gaps.sum(), 'row')} with missing values.",
                FirthcWarning,
            )
            weights = np.where(gaps, 0, weights)
        return targets, weights / weights.sum()


def _rounded(column: Column) -> Floats:
    """A column that was rebuilt from the working ones has errors of rounding."""
    size = abs(column.values[~column.missing]).max(initial=0) or 1
    return column.values.astype(float).round(10 - int(np.log10(size))) + 0.0


def value_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
