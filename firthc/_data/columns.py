"""Read one column, or a table of them, from any array or data frame."""

from __future__ import annotations

import decimal
import numbers
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats, Mask

# Text with more distinct values than this, most of them numbers, is not taken for a factor.
MAX_NUMERIC_LEVELS = 10


@dataclass(frozen=True)
class Column:
    """Numbers or booleans, or else labels in an object array."""

    name: str
    values: np.ndarray
    missing: Mask
    categories: list[Any] | None = None  # the declared levels, in order

    @property
    def is_factor(self) -> bool:
        return self.values.dtype == object

    def take(self, rows: Mask) -> Column:
        return Column(self.name, self.values[rows], self.missing[rows], self.categories)

    def levels(self) -> list[Any]:
        """The labels that occur: in their declared order, or else sorted."""
        seen = set(self.values[~self.missing].tolist())
        if self.categories is not None:
            return [level for level in self.categories if level in seen]
        return sorted(seen, key=lambda level: (isinstance(level, str), level))

    def numbers(self) -> Floats:
        """A float64 copy, with NaN where a value is missing."""
        if self.is_factor and not self.missing.all():
            raise ValueError(
                f"{self.name!r} must hold numbers, but has the labels {listing(self.levels(), 3)}. "
                "Convert it to a numeric type."
            )
        out = np.full(len(self.values), np.nan)
        out[~self.missing] = self.values[~self.missing]
        return out

    def factor_levels(self) -> list[Any]:
        """The levels of a column that is about to be coded as a factor."""
        levels = self.levels()
        if self.categories is None and len(levels) > MAX_NUMERIC_LEVELS:
            others = [level for level in levels if not _reads_as_number(level)]
            if len(others) < len(levels) / 2:
                raise ValueError(
                    f"{self.name!r} holds numbers stored as text, with {len(levels):,} distinct "
                    f"values{f' (not numbers: {listing(others, 3)})' if others else ''}. Convert "
                    "it to a numeric type, or to a categorical if it really is a factor."
                )
        return levels

    def check_levels(self, known: Iterable[Any]) -> None:
        allowed = set(known)
        if unseen := [level for level in self.levels() if level not in allowed]:
            raise ValueError(
                f"{self.name!r} has levels that the fit did not see: {listing(unseen)}. "
                f"It knows {listing(known)}."
            )


def _reads_as_number(label: Any) -> bool:
    try:
        float(str(label).replace(",", "").rstrip("%"))
    except ValueError:
        return False
    return True


def is_frame(data: Any) -> bool:
    # The class is asked first, since reading a lazy frame's columns is costly.
    has_columns = hasattr(type(data), "columns") or hasattr(data, "columns")
    return has_columns or isinstance(data, Mapping) or _is_record_array(data)


def _is_record_array(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype.names is not None


def is_sparse(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(data)


def index_of(data: Any) -> Any:
    """The index of a pandas object, and None for anything else."""
    pandas = sys.modules.get("pandas")
    return data.index if pandas and isinstance(data, (pandas.Series, pandas.DataFrame)) else None


def common_index(**objects: Any) -> Any:
    """The index that the pandas objects share. Rows are paired by position, so it must be one."""
    indexes = [(name, at) for name, data in objects.items() if (at := index_of(data)) is not None]
    for name, index in indexes[1:]:
        if len(index) == len(indexes[0][1]) and not index.equals(indexes[0][1]):
            raise ValueError(
                f"The indexes of {indexes[0][0]} and {name} differ, so their rows may not "
                "correspond. Align them, or pass .to_numpy() to pair rows by position."
            )
    return indexes[0][1] if indexes else None


def name_of(data: Any, default: str) -> str:
    name = getattr(data, "name", None)
    return default if name is None or name == "" else str(name)


def table_columns(data: Any) -> dict[str, Any]:
    """The columns of a frame, mapping or record array by name, not yet read."""
    if _is_record_array(data):
        return {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping) or index_of(data) is not None:
        pairs = [(str(name), column) for name, column in data.items()]
    else:
        import narwhals

        frame = narwhals.from_native(data)
        frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
        pairs = [(name, frame[name].to_native()) for name in frame.columns]
    columns = dict(pairs)
    if len(columns) < len(pairs):
        names = [name for name, _ in pairs]
        repeated = [name for name in columns if names.count(name) > 1]
        raise ValueError(f"Column names must be unique, but these repeat: {listing(repeated)}.")
    if isinstance(data, Mapping):
        common_index(**columns)
    return columns


def read_columns(table: Mapping[str, Any], names: Iterable[str]) -> list[Column]:
    names = list(names)
    if absent := [name for name in names if name not in table]:
        raise ValueError(f"The data have no column {listing(absent)}; they have {listing(table)}.")
    columns = [read_column(table[name], name) for name in names]
    for column in columns[1:]:
        check_length(column.name, len(column.values), len(columns[0].values))
    return columns


def check_length(name: str, length: int, expected: int) -> None:
    if length != expected:
        raise ValueError(f"{name!r} has {length:,} rows, but {expected:,} were expected.")


def read_column(data: Any, name: str) -> Column:
    if is_frame(data):
        columns = list(table_columns(data).values())
        if len(columns) != 1:
            raise ValueError(f"{name!r} must be one column, but has {len(columns)}.")
        data = columns[0]
    if hasattr(data, "categories") and hasattr(data, "codes"):
        return _read_categorical(data, name)
    if hasattr(data, "to_numpy") and not isinstance(data, np.ndarray):
        return _read_series(data, name)
    values = np.atleast_1d(as_array(data, name))
    if values.size != len(values):
        raise ValueError(f"{name!r} must be one column, but has shape {values.shape}.")
    return _read_array(values.reshape(-1), name)


def as_array(data: Any, name: str) -> np.ndarray:
    """A plain array that keeps the items of a mixed list, and has None where masked."""
    if is_sparse(data):
        return data.toarray()
    if isinstance(data, np.ma.MaskedArray):
        filler = np.nan if data.dtype.kind in "biuf" else None
        return np.where(np.ma.getmaskarray(data), filler, data.data)  # type: ignore[arg-type]
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name!r} must all have the same length.") from error
    return np.asarray(data, dtype=object) if values.dtype.kind in "US" else values


def _read_categorical(data: Any, name: str) -> Column:
    categories = list(data.categories)
    labels = np.fromiter([*categories, None], dtype=object)
    return Column(name, labels[data.codes], np.asarray(data.codes) < 0, categories)


def _read_series(data: Any, name: str) -> Column:
    if hasattr(data, "isna"):  # pandas
        if hasattr(data.dtype, "categories"):
            return _read_categorical(data.array, name)
        return _read_array(np.asarray(data.to_numpy()), name)
    import narwhals

    series = narwhals.from_native(data, series_only=True, pass_through=True)
    if isinstance(series, narwhals.Series) and isinstance(series.dtype, narwhals.Enum):
        labels = np.array(series.to_list(), dtype=object)
        return Column(name, labels, series.is_null().to_numpy(), list(series.dtype.categories))
    column = _read_array(np.asarray(series.to_numpy()), name)
    if getattr(series, "dtype", None) == narwhals.Categorical:
        return Column(name, column.values, column.missing, column.levels())
    return column


def _read_array(values: np.ndarray, name: str) -> Column:
    kind = values.dtype.kind
    if kind in "biuf":
        return Column(name, values, ~np.isfinite(values))
    if kind not in "OUST":
        raise ValueError(f"{name!r} has type {values.dtype}. Convert it to real numbers.")
    values = values.astype(object)
    types = set(map(type, values))
    missing = np.zeros(len(values), bool)
    if types != {str}:
        missing = np.fromiter(map(_is_missing, values), bool, len(values))
        types = set(map(type, values[~missing]))
    if types <= {bool, np.bool_}:
        return Column(name, np.where(missing, np.False_, values).astype(bool), missing)
    if all(issubclass(each, (numbers.Real, decimal.Decimal, np.bool_)) for each in types):
        return _read_array(np.where(missing, np.nan, values).astype(float), name)
    if odd := [each for each in types if not issubclass(each, (str, bytes, numbers.Real))]:
        raise ValueError(f"{name!r} holds {odd[0].__name__} objects. Convert it to real numbers.")
    return Column(name, values, missing)


def _is_missing(value: Any) -> bool:
    if isinstance(value, (float, np.floating)):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")
