"""How a caller's columns become the columns of the model, for the fit and for new rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Mask
from firthc._data.columns import Column
from firthc._data.containers import as_array, is_frame, name_of
from firthc._data.sparsity import Entries, assemble, incomplete_rows
from firthc._data.tables import Frame, check_width, read_model_matrix


class Coding(Protocol):
    """The intercept is not among a coding's columns."""

    @property
    def names(self) -> list[str]: ...

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's columns."""

    @property
    def variables(self) -> list[str]:
        """The caller's columns that are used."""

    @property
    def term_factors(self) -> Mapping[str, frozenset[str]]:
        """The factors that each term multiplies."""

    @property
    def sources(self) -> Mapping[str, list[str]]:
        """The variables that each factor is made from."""

    @property
    def levels(self) -> Mapping[str, list[Any] | None]:
        """Those of each factor that has them."""

    def encode(self, new: Any) -> Any:
        """The matrix for new rows, with NaN where something is missing."""


def matrix_masks(matrix: Any, coding: Coding) -> Iterator[tuple[str, Mask]]:
    if incomplete_rows(matrix).any():
        for term, places in coding.terms.items():
            yield term, incomplete_rows(matrix[:, places])


def reference_levels(coding: Coding) -> dict[str, Any]:
    """The level that each factor's others are compared with, where there is one."""
    names, found = "\n".join(coding.names), {}
    for factor, levels in coding.levels.items():
        absent = [level for level in levels or () if f"{factor}[T.{level}]" not in names]
        if len(absent) == 1 and len(levels or ()) > 1:
            found[factor] = absent[0]
    return found


def term_variables(coding: Coding) -> dict[str, frozenset[str]]:
    sources = coding.sources
    return {
        term: frozenset(name for factor in own for name in sources[factor] or [factor])
        for term, own in coding.term_factors.items()
    }


def containing_terms(coding: Coding, powers: bool = False) -> dict[str, list[str]]:
    """For each term, the interactions that it is part of, however they are spelt: the terms that
    use all its variables and more. With `powers`, also its own higher powers."""
    factors, variables = coding.term_factors, term_variables(coding)
    degrees = {x: max(map(int, re.findall(r"\*\* (\d+)\b(?!\.)", x)), default=1) for x in factors}
    higher = [x for x in factors if len(factors[x]) > 1 or len(variables[x]) > 1 or degrees[x] > 1]

    def is_part(term: str, other: str) -> bool:
        if variables[term] != variables[other]:
            return variables[term] < variables[other]
        return factors[term] < factors[other] or (powers and degrees[term] < degrees[other])

    return {term: [other for other in higher if is_part(term, other)] for term in factors}


def as_frame(new: Any, variables: Sequence[str]) -> Frame | None:
    """The named columns in `new`, which may be one row of a pandas frame; None if it has none."""
    if is_frame(new):
        return Frame(new)
    if hasattr(new, "to_dict") and variables and set(variables) <= set(map(str, new.index)):
        return Frame(new.to_dict())
    if len(variables) == 1 and name_of(new, "") == variables[0]:
        return Frame({variables[0]: new})
    return None


def positional_rows(new: Any, width: int, constant: int | None = None) -> Any:
    """New rows with no names. A flat sequence is one row, unless the model has one column.

    `constant` is the place of a further column, of ones, that the training rows had.
    """
    if constant is not None:
        matrix = positional_rows(new, width + 1)
        if (as_array(matrix[:, [constant]], "X") != 1).any():
            raise ValueError(
                f"Column {constant + 1} is the intercept, so it must be 1 in new rows."
            )
        return matrix[:, np.arange(width + 1) != constant]
    matrix = read_model_matrix(np.atleast_1d(new) if np.isscalar(new) else new)
    if width != 1 and np.ndim(new) == 1:
        matrix = matrix.T
    if matrix.shape[1] != width:
        raise ValueError(
            f"The new rows have {matrix.shape[1]} columns, but the model has {width}, "
            "not counting the intercept."
        )
    return matrix


class _NoInteractions:
    __slots__ = ()
    variables: Any

    @property
    def term_factors(self) -> dict[str, frozenset[str]]:
        return {name: frozenset([name]) for name in self.variables}

    @property
    def sources(self) -> dict[str, list[str]]:
        return {name: [name] for name in self.variables}


@dataclass(slots=True)
class ArrayCoding(_NoInteractions):
    """Unnamed columns, called x1, x2 and so on."""

    width: int
    constant: int | None = None  # 0 if a column of ones came first, and is taken for the intercept

    @property
    def names(self) -> list[str]:
        return [f"x{j + 1 + (self.constant is not None)}" for j in range(self.width)]

    variables = names

    @property
    def levels(self) -> dict[str, None]:
        return {}

    @property
    def terms(self) -> dict[str, list[int]]:
        return {name: [j] for j, name in enumerate(self.names)}

    def encode(self, new: Any) -> Any:
        if is_frame(new):
            frame = Frame(new)
            if set(self.names) <= set(frame.names):
                return positional_rows(frame.numbers(self.names), self.width)
            new = frame.numbers()
        return positional_rows(new, self.width, self.constant)


@dataclass(slots=True)
class FrameCoding(_NoInteractions):
    """Named columns. A factor has an indicator for each level but the first."""

    levels: dict[str, list[Any] | None]  # None for a numeric column
    full_factor: str | None = None  # stands in for the intercept, so it keeps its first level
    constant: int | None = None  # the place of a column of ones that is taken for the intercept

    @classmethod
    def learn(cls, columns: Sequence[Column], intercept: bool) -> FrameCoding:
        levels = {each.name: each.factor_levels() if each.is_factor else None for each in columns}
        factors = {name: found for name, found in levels.items() if found is not None}
        for name, found in factors.items():
            check_width(len(found) - 1, f"The factor {name!r}")
        coding = cls(levels, None if intercept else next(iter(factors), None))
        names = coding.names
        check_width(len(names))
        if len(set(names)) < len(names):
            clashes = sorted({name for name in names if names.count(name) > 1})
            raise ValueError(f"A column and a factor's level share the name {listing(clashes)}.")
        return coding

    def _has_reference(self, name: str) -> bool:
        # A factor with one level becomes a constant column, to be reported as such.
        return name != self.full_factor and len(self.levels[name] or ()) > 1

    def _names_for(self, name: str) -> list[str]:
        levels = self.levels[name]
        if levels is None:
            return [name]
        if self._has_reference(name):
            return [f"{name}[T.{level}]" for level in levels[1:]]
        return [f"{name}[{level}]" for level in levels]

    @property
    def variables(self) -> list[str]:
        return list(self.levels)

    @property
    def names(self) -> list[str]:
        if not any(self.levels.values()):
            return list(self.levels)
        return [label for name in self.levels for label in self._names_for(name)]

    @property
    def terms(self) -> dict[str, list[int]]:
        position = {label: j for j, label in enumerate(self.names)}
        return {name: [position[label] for label in self._names_for(name)] for name in self.levels}

    def matrix(self, columns: Sequence[Column], rows: int) -> Any:
        """An array, or a sparse one if that suits it better."""
        parts = []
        for column, (first, *_) in zip(columns, self.terms.values(), strict=True):
            if (levels := self.levels[column.name]) is None:
                values = column.numbers()
                (filled,) = values.nonzero()
                parts.append(Entries(filled, first, values[filled]))
                continue
            codes = column.places_in(levels) - self._has_reference(column.name)
            (filled,) = (codes >= 0).nonzero()
            parts.append(Entries(filled, first + codes[filled], 1.0))
            parts.append(Entries(column.missing.nonzero()[0], first, np.nan))
        return assemble(parts, (rows, len(self.names)))

    def encode(self, new: Any) -> Any:
        frame = as_frame(new, self.variables)
        if frame is None:
            return positional_rows(new, len(self.names), self.constant)
        columns = frame.columns(self.levels)
        return self.matrix(columns, len(columns[0]) if columns else frame.n_rows)
