"""Read any table: a data frame, a dict of columns, a matrix or a single column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.settings import MAX_COLUMNS
from firthc._base.typing import Floats
from firthc._data.columns import Column, check_length, plain_numbers, read_dictionary, read_values
from firthc._data.containers import (
    as_array,
    index_of,
    is_frame,
    is_series,
    is_sparse,
    library_of,
    name_of,
)
from firthc._data.sparsity import in_best_form

# Columns of a matrix that are read together, since one alone may be scattered in memory.
SLAB = 64
# The types that polars and Arrow join in one step with no loss.
_WIDE_NUMBERS = {"Float64", "Int64", "double", "int64"}
_DOUBLE = np.dtype(float)
_gave_a_view: set[tuple[str, ...]] = set()


class Frame:
    """Named columns, each of which is read only when it is asked for."""

    def __init__(self, data: Any, series_name: str = "x1") -> None:
        if type(data) is dict or (library_of(data) and is_frame(data)):
            pass
        elif is_series(data):
            data = {name_of(data, series_name): data}
        elif isinstance(data, Mapping):
            data = dict(data)
        elif not isinstance(data, np.ndarray):
            data = _collected(data)
        self.native, self._library, self.index = data, library_of(data), index_of(data)
        keys = self._keys()
        self._by_name = dict(zip(map(str, keys), keys, strict=True))
        if len(self._by_name) < len(keys):
            names = [str(key) for key in keys]
            repeated = [name for name in self._by_name if names.count(name) > 1]
            raise ValueError(f"Column names must be unique, but these repeat: {listing(repeated)}.")
        self.names = list(self._by_name)

    def _keys(self) -> list[Any]:
        data = self.native
        if self._library == "pandas":
            return data.columns.tolist()
        if self._library:
            return data.columns if self._library == "polars" else data.column_names
        return list(data.dtype.names or () if isinstance(data, np.ndarray) else data)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    @property
    def n_rows(self) -> int:
        return len(
            next(iter(self.native.values()), ()) if type(self.native) is dict else self.native
        )

    def raw(self, name: str) -> Any:
        """The column as the caller's library holds it."""
        if name not in self:
            raise ValueError(f"The data have no column {name!r}; they have {listing(self.names)}.")
        return self.native[self._by_name[name]]

    def column(self, name: str) -> Column:
        data = self.raw(name)
        if self._library == "pyarrow" and hasattr(data.type, "index_type"):
            described = (self.native.schema.pandas_metadata or {}).get("columns", ())
            if any(c["name"] == name and c["pandas_type"] == "categorical" for c in described):
                return read_dictionary(data, name, ordered=True)  # pandas's order always counts
        return read_column(data, name)

    def columns(self, names: Iterable[str] | None = None) -> list[Column]:
        names = self.names if names is None else list(names)
        if absent := [name for name in names if name not in self]:
            raise ValueError(
                f"The data have no column {listing(absent)}; they have {listing(self.names)}."
            )
        columns = [self.column(name) for name in names]
        for column in columns[1:]:
            check_length(column.name, len(column), len(columns[0]))
        return columns

    @cached_property
    def numeric_matrix(self) -> Floats | None:
        """All the columns in one step, with NaN where missing, if they are plainly numeric."""
        data = self.native
        if not self.names:
            return None
        if self._library == "pandas":
            return _pandas_matrix(data, tuple(self.names))
        if self._library == "polars" and {type(x).__name__ for x in data.dtypes} <= _WIDE_NUMBERS:
            return np.require(data.to_numpy(), float, "A")
        if self._library == "pyarrow" and set(map(str, set(data.schema.types))) <= _WIDE_NUMBERS:
            batches = data.to_batches() if hasattr(data, "to_batches") else [data]
            if len(batches) == 1 and len(data) and hasattr(batches[0], "to_tensor"):
                return np.require(batches[0].to_tensor(True, False).to_numpy(), float, "A")
        if self._library:
            columns = data.get_columns() if self._library == "polars" else data.columns
            arrays = list(map(plain_numbers, columns))
        else:
            arrays = [data[key] for key in self._by_name.values()]
        shape = getattr(arrays[0], "shape", ())
        if len(shape) == 1 and all(
            type(each) is np.ndarray and each.shape == shape and each.dtype.kind in "biuf"
            for each in arrays
        ):
            return np.array(arrays, float).T
        return None

    def numbers(self, names: Iterable[str] | None = None, parse: bool = False) -> Floats:
        """The columns as a matrix, with NaN where missing. A factor is an error."""
        if names is None and (matrix := self.numeric_matrix) is not None:
            return matrix
        columns = [column.numbers(parse) for column in self.columns(names)]
        return np.array(columns).T if columns else np.empty((self.n_rows, 0))


def _pandas_matrix(frame: Any, names: tuple[str, ...]) -> Floats | None:
    """`frame.dtypes` takes a third as long as a small fit. A read-only view of several columns also
    shows that none is a categorical, so it is tried first if the last frame like this gave one.
    """
    if names in _gave_a_view:
        view = frame.to_numpy()
        if view.dtype is _DOUBLE and view.flags.aligned and not view.flags.writeable:
            return view
    _gave_a_view.clear()
    kinds = set(frame.dtypes.to_numpy().tolist())
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds):
        matrix = frame.to_numpy(float)
    elif all(kind.kind in ("biuf" if isinstance(kind, np.dtype) else "iuf") for kind in kinds):
        matrix = frame.to_numpy(float, na_value=np.nan)
    else:
        return None
    if len(names) > 1 and not matrix.flags.writeable:
        _gave_a_view.add(names)
    return matrix if matrix.flags.aligned else matrix.copy()


def _collected(data: Any) -> Any:
    """A lazy frame, or that of another library, as one that `Frame` reads."""
    import narwhals

    frame = narwhals.from_native(data)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if library_of(native := frame.to_native()):
        return native
    return {name: frame[name].to_native() for name in frame.columns}


def has_names(data: Any) -> bool:
    return is_frame(data) or is_series(data)


def check_width(columns: int, cause: str = "The model") -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"{cause} would have {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Check for "
            "a transposed matrix, or an identifier used as a factor. To test many columns one at "
            "a time, use firthc.scan."
        )


def read_column(data: Any, name: str) -> Column:
    """From a series, array or sequence, or a frame of one column."""
    if not is_frame(data):
        return read_values(data, name)
    frame = Frame(data)
    if len(frame.names) != 1:
        raise ValueError(f"{name!r} must be one column, but has {len(frame.names)}.")
    return read_values(frame.column(frame.names[0]), name)


def read_per_row(data: Any, name: str, rows: int) -> Column:
    """A value for each row, such as a weight. One number stands for all."""
    column = read_column(np.full(rows, data) if np.isscalar(data) else data, name)
    check_length(name, len(column), rows)
    return column


def read_matrix(data: Any, name: str = "X", parse: bool = False) -> Floats:
    """Any table of numbers as float64 with NaN where missing, not copied if it is that already."""
    if type(data) is np.ndarray and data.ndim == 2 and not data.dtype.names:
        values = data
    elif has_names(data):
        return Frame(data).numbers(parse=parse)
    else:
        values = _as_matrix(data, name)
    if values.dtype.kind in "biuf":
        aligned = values.dtype is _DOUBLE and values.flags.aligned
        return values if aligned else np.require(values, float, "A")
    matrix = np.empty(values.shape)
    for j, column in enumerate(values.T):
        matrix[:, j] = read_values(column, f"x{j + 1}").numbers(parse)
    return matrix


def read_model_matrix(data: Any) -> Any:
    """As `read_matrix`, for a model's columns: a sparse array, if that suits them better."""
    if is_sparse(data) and data.ndim == 2 and data.dtype.kind in "biuf":
        check_width(data.shape[1])
        return in_best_form(data.astype(float, copy=False))
    if getattr(data, "ndim", 0) == 2:
        check_width(data.shape[1])  # before it is read
    matrix = read_matrix(data)
    check_width(matrix.shape[1])
    return in_best_form(matrix)


def _as_matrix(data: Any, name: str) -> np.ndarray:
    values = as_array(data, name)
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, but has shape {values.shape}.")
    return values[:, None] if values.ndim == 1 else values


def read_compact(data: Any, name: str) -> np.ndarray:
    """As `read_matrix`, but as int8 or float32 where the numbers are stored that small."""
    if has_names(data) or (values := _as_matrix(data, name)).dtype.kind not in "biuf":
        return read_matrix(data, name)
    if values.dtype in (np.int8, np.float32, np.float64):
        return np.require(values, requirements="A")
    return values.astype(np.float32 if values.itemsize <= 2 else np.float64, order="F")


def each_column(data: Any, role: str) -> Iterator[tuple[str | int, Any]]:
    """The name or position of each column in turn, and what `read_column` needs to read it."""
    if is_frame(data):
        frame = Frame(data)
        yield from ((name, frame.raw(name)) for name in frame.names)
    elif is_series(data):
        yield name_of(data, "") or 0, data
    elif is_sparse(data) and data.ndim == 2:
        by_column = data.tocsc()
        yield from ((j, by_column[:, [j]]) for j in range(data.shape[1]))
    elif np.ndim(data) == 1:
        yield 0, data
    else:
        matrix = _as_matrix(data, role)
        for first in range(0, matrix.shape[1], SLAB):
            slab = matrix[:, first : first + SLAB]
            if slab.dtype.kind in "iuf" and ((ones := slab == 1) | (slab == 0)).all():
                slab = ones  # which is quicker to transpose
            yield from enumerate(np.ascontiguousarray(slab.T), first)
