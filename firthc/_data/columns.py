"""Read one column of any library as numbers or labels, with a mask of what is missing."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.packing import plain
from firthc._base.typing import Floats, Integers, Mask
from firthc._data.containers import as_array, library_of
from firthc._data.labels import is_number, words_among_numbers


@dataclass(slots=True)
class Column:
    """Numbers or booleans; or a factor, whose values are places in `labels`, and -1 if missing."""

    name: str
    values: np.ndarray
    missing: Mask
    labels: list[Any] | None = None  # in their declared order, or else sorted
    declared: bool = False  # whether the caller made it a categorical
    ordered: bool = False  # and one whose levels can be compared

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_factor(self) -> bool:
        return self.labels is not None

    def take(self, rows: Mask | Integers | slice) -> Column:
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def copy(self) -> Column:
        return replace(self, values=self.values.copy())

    def blanked(self, rows: Mask | bool) -> Column:
        """Missing in those rows too."""
        if not np.any(rows):
            return self
        values = np.where(rows, -1, self.values) if self.is_factor else self.values
        return replace(self, values=values, missing=self.missing | rows)

    def restricted(self, levels: Sequence[Any]) -> Column:
        """A factor with just those levels; any other value is missing."""
        places = {plain(level): j for j, level in enumerate(levels)}
        codes = np.array([*(places.get(plain(x), -1) for x in self.labels or ()), -1])[self.values]
        return Column(self.name, codes, codes < 0, list(levels), True)

    def typed_as(self, trained: Column) -> Column:
        """New rows with the type, and the order of levels, that the training rows had."""
        if trained.labels is not None:
            known, own = set(map(plain, trained.labels)), self.as_factor()
            unseen = [] if trained.ordered else [x for x in own.levels() if plain(x) not in known]
            labels = trained.labels + unseen
            return replace(
                trained, values=own.places_in(labels), missing=own.missing, labels=labels
            )
        values, kind = self.numbers(), trained.values.dtype
        are_same = np.array_equal(cast := np.nan_to_num(values).astype(kind), np.nan_to_num(values))
        if kind == np.float32 or (are_same and kind.kind != "f"):
            values = cast
        return Column(self.name, values, self.missing)

    def levels(self) -> list[Any]:
        """The labels or numbers that occur, in order."""
        if self.labels is None:
            return np.unique(self.values[~self.missing]).tolist()
        counts = np.bincount(self.values + 1, minlength=len(self.labels) + 1)
        return [label for label, count in zip(self.labels, counts[1:], strict=True) if count]

    def without_unused_labels(self) -> Column:
        if not self.is_factor:
            return self
        return replace(self, values=self.places_in(levels := self.levels()), labels=levels)

    def as_factor(self) -> Column:
        if self.is_factor:
            return self
        levels = self.levels()
        codes = np.where(self.missing, -1, np.searchsorted(levels, self.values))
        return Column(self.name, codes, self.missing, levels, True)

    def objects(self) -> np.ndarray:
        """A factor's label in each row, and None where it is missing."""
        return np.fromiter([*(self.labels or ()), None], object)[self.values]

    def numbers(self, parse: bool = False) -> Floats:
        """A float64 copy, with NaN where missing. With `parse`, labels may spell numbers."""
        if self.labels is None:
            out = self.values.astype(float)
            out[self.missing] = np.nan
            return out
        if self.missing.all():
            return np.full(len(self), np.nan)
        if parse and all(map(is_number, self.labels)):
            return np.array([*map(float, self.labels), np.nan])[self.values]
        raise ValueError(
            f"{self.name!r} must hold numbers, but has the labels {listing(self.levels(), 3)}. "
            "Convert it to a numeric type."
        )

    def factor_levels(self) -> list[Any]:
        """The levels of a column that is about to be coded as a factor."""
        levels = self.levels()
        if not self.declared and (others := words_among_numbers(levels)) is not None:
            raise ValueError(
                f"{self.name!r} holds numbers stored as text, with {len(levels):,} distinct "
                f"values{f' (not numbers: {listing(others, 3)})' if others else ''}. Convert "
                "it to a numeric type, or to a categorical if it really is a factor."
            )
        return levels

    def places_in(self, known: Sequence[Any]) -> Integers:
        """Each row's place among the known levels, and -1 where it is missing."""
        factor, places = self.as_factor(), set(map(plain, known))
        if unseen := [level for level in factor.levels() if plain(level) not in places]:
            raise ValueError(
                f"{self.name!r} has levels that the fit did not see: {listing(unseen)}. "
                f"It knows {listing(known)}."
            )
        return factor.restricted(known).values


def joined(first: Column, second: Column) -> Column:
    """The rows of one, and then those of the other."""
    missing = np.concatenate([first.missing, second.missing])
    if not (first.is_factor or second.is_factor):
        return Column(first.name, np.concatenate([first.values, second.values]), missing)
    first, second = first.as_factor(), second.as_factor()
    labels = list({plain(x): x for x in [*(first.labels or ()), *(second.labels or ())]}.values())
    codes = np.concatenate([first.places_in(labels), second.places_in(labels)])
    return replace(first, values=codes, missing=missing, labels=labels)


def same_values(first: Column, second: Column) -> bool:
    if first is second:
        return True
    both = joined(first, second)
    values = np.where(both.missing, np.nan, both.values)
    return np.array_equal(values[: len(first)], values[len(first) :], equal_nan=True)


def check_length(name: str, length: int, expected: int) -> None:
    if length != expected:
        raise ValueError(f"{name!r} has {length:,} rows, but {expected:,} were expected.")


def refuse_missing(masks: Iterable[tuple[str, Mask]], remedy: str = "") -> None:
    gaps: dict[str, Mask] = {}
    for name, mask in masks:
        gaps[name] = mask | gaps.get(name, False)
    if counts := {name: count for name, mask in gaps.items() if (count := np.count_nonzero(mask))}:
        found = [f"{name!r} has {count:,}" for name, count in counts.items()]
        rest = f", and {len(found) - 10:,} more have some" * (len(found) > 10)
        raise ValueError(
            f"There are missing or infinite values: {', '.join(found[:10])}{rest}. "
            + (remedy or 'Fill them in, or pass missing="drop" to leave out those rows.')
        )


def read_values(data: Any, name: str) -> Column:
    """From a series, array or sequence. `tables.read_column` takes a frame of one column too."""
    if isinstance(data, Column):
        return replace(data, name=name)
    if type(data).__module__.startswith("narwhals"):
        data = data.to_native()
    if library := library_of(data):
        return _READERS[library](data, name)
    if hasattr(data, "categories") and hasattr(data, "codes"):
        return _coded(name, data.codes, list(data.categories), bool(data.ordered))
    if hasattr(data, "__arrow_array__") and _is_dictionary(data.dtype):
        return _read_arrow(data.__arrow_array__(), name)
    data = data.to_numpy() if hasattr(data, "to_numpy") else data
    values = np.atleast_1d(as_array(data, name))
    if values.size != len(values):
        raise ValueError(f"{name!r} must be one column, but has shape {values.shape}.")
    return _read_array(values.reshape(-1), name)


def plain_numbers(series: Any) -> np.ndarray | None:
    """The values of a numeric series of pandas, polars or Arrow, with NaN where they are missing.
    None for any other type."""
    library = library_of(series)
    if library == "pandas":
        if isinstance(kind := series.dtype, np.dtype):
            return series.to_numpy() if kind.kind in "biuf" else None
        return series.array.to_numpy(float, na_value=np.nan) if kind.kind in "iuf" else None
    if library == "polars":
        return series.to_numpy() if type(series.dtype).__name__.startswith(_NUMBERS) else None
    return series.to_numpy(False) if str(series.type).startswith(_NUMBERS) else None


_NUMBERS = ("Int8", "Int16", "Int32", "Int64", "UInt8", "UInt16", "UInt32", "UInt64", "Float",
            "int8", "int16", "int32", "int64", "uint", "float", "double")  # fmt: skip


def _coded(name: str, codes: Any, labels: list[Any], ordered: bool) -> Column:
    codes = np.asarray(codes, dtype=np.intp)
    return Column(name, codes, codes < 0, labels, True, ordered)


def _is_dictionary(pandas_type: Any) -> bool:
    return hasattr(getattr(pandas_type, "pyarrow_dtype", None), "index_type")


def _read_pandas(data: Any, name: str) -> Column:
    if isinstance(data.dtype, np.dtype):
        return _read_array(data.to_numpy(), name)
    return read_values(data.array, name)


def _read_polars(data: Any, name: str) -> Column:
    kind = type(data.dtype).__name__
    if kind == "Enum":
        codes = np.nan_to_num(data.to_physical().to_numpy(), nan=-1)
        return _coded(name, codes, data.dtype.categories.to_list(), True)
    return replace(_read_array(data.to_numpy(), name), declared=kind == "Categorical")


def _read_arrow(data: Any, name: str) -> Column:
    if not hasattr(data.type, "index_type"):
        return _read_array(data.to_numpy(zero_copy_only=False), name)
    # Arrow gives a dictionary's order a meaning only if it is marked as ordered.
    return read_dictionary(data, name, data.type.ordered)


def read_dictionary(data: Any, name: str, ordered: bool) -> Column:
    """An Arrow dictionary column, whose chunks may each have their own dictionary."""
    chunks = getattr(data, "chunks", [data])
    dictionaries = [chunk.dictionary.to_pylist() for chunk in chunks]
    labels = [x for x in dict.fromkeys(x for d in dictionaries for x in d) if not _is_missing(x)]
    labels = labels if ordered else _sorted(labels)
    places, codes = {label: j for j, label in enumerate(labels)}, [np.empty(0, np.intp)]
    for chunk, dictionary in zip(chunks, dictionaries, strict=True):
        indices = np.nan_to_num(chunk.indices.to_numpy(zero_copy_only=False), nan=-1).astype(int)
        codes.append(np.array([*(places.get(label, -1) for label in dictionary), -1])[indices])
    return _coded(name, np.concatenate(codes), labels, ordered)


_READERS = {"pandas": _read_pandas, "polars": _read_polars, "pyarrow": _read_arrow}


def _read_array(values: np.ndarray, name: str) -> Column:
    kind = values.dtype.kind
    if kind in "biuf":
        return Column(name, values, ~np.isfinite(values))
    if kind not in "OUST":
        raise ValueError(f"{name!r} has type {values.dtype}. Convert it to real numbers.")
    values = values.astype(object, copy=False)
    items, missing = values.tolist(), np.zeros(len(values), bool)
    if (types := set(map(type, items))) != {str}:
        missing = np.fromiter(map(_is_missing, items), bool, len(items))
        items = values[~missing].tolist()
        types = set(map(type, items))
    if types <= {bool, np.bool_}:
        return Column(name, np.where(missing, np.False_, values).astype(bool), missing)
    from decimal import Decimal

    if all(issubclass(each, (numbers.Real, Decimal, np.bool_)) for each in types):
        return _read_array(np.where(missing, np.nan, values).astype(float), name)
    if odd := [each for each in types if not issubclass(each, (str, bytes, numbers.Real))]:
        raise ValueError(f"{name!r} holds {odd[0].__name__} objects. Convert it to real numbers.")
    places = {label: j for j, label in enumerate(_sorted(set(items)))}
    codes = np.full(len(values), -1)
    codes[~missing] = np.fromiter(map(places.__getitem__, items), int, len(items))
    return Column(name, codes, missing, list(places))


def _sorted(labels: Iterable[Any]) -> list[Any]:
    return sorted(labels, key=lambda label: (isinstance(label, str), label))


def _is_missing(value: Any) -> bool:
    if isinstance(value, (float, np.floating)):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
