"""Tell the kinds of container apart, without importing the libraries that define them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

_CONTAINERS = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series"),
    "pyarrow": ("Table", "RecordBatch", "ChunkedArray", "Array"),
}


@functools.lru_cache(256)
def _library_of(kind: type) -> str:
    for name, kinds in _CONTAINERS.items():
        module = sys.modules.get(name)
        if module is not None and issubclass(kind, tuple(getattr(module, each) for each in kinds)):
            return name
    return ""


def library_of(data: Any) -> str:
    """The name of the library, if this is a frame or column of pandas, polars or pyarrow."""
    return _library_of(type(data))  # type: ignore[arg-type]


def is_frame(data: Any) -> bool:
    """Whether it has named columns."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    # Only the class is asked of a column, and first of a lazy frame: both answer slowly.
    if hasattr(type(data), "columns"):
        return True
    if isinstance(data, Mapping):
        return not is_sparse(data)  # SciPy's dictionary of keys is a dict
    return not library_of(data) and hasattr(data, "columns")


def is_series(data: Any) -> bool:
    """Whether it is one column of a data frame library."""
    return hasattr(type(data), "to_numpy") and not is_frame(data) and getattr(data, "ndim", 1) == 1


def is_sparse(data: Any) -> bool:
    if type(data) is np.ndarray or (sparse := sys.modules.get("scipy.sparse")) is None:
        return False
    return sparse.issparse(data)


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__")


def name_of(data: Any, default: str) -> str:
    name = getattr(data, "name", None)
    return default if name is None or (isinstance(name, str) and not name) else str(name)


def index_of(data: Any) -> Any:
    """The index of a pandas object or of a dict of them, and None for anything else."""
    if isinstance(data, dict) and not is_sparse(data):
        indexed = {repr(name): x for name, x in data.items() if library_of(x) == "pandas"}
        return common_index(indexed) if indexed else None
    return data.index if library_of(data) == "pandas" else None


def common_index(objects: Mapping[str, Any]) -> Any:
    """The index that the pandas objects share. Rows are paired by position, so it must be one."""
    indexes = [(name, at) for name, data in objects.items() if (at := index_of(data)) is not None]
    for name, index in indexes[1:]:
        if len(index) == len(indexes[0][1]) and not index.equals(indexes[0][1]):
            raise ValueError(
                f"The indexes of {indexes[0][0]} and {name} differ, so their rows may not "
                "correspond. Align them, or pass .to_numpy() to pair rows by position."
            )
    return indexes[0][1] if indexes else None


def as_array(data: Any, name: str) -> np.ndarray:
    """A plain array that keeps the items of a mixed list, and has NaN or None where masked."""
    if is_sparse(data):
        return data.toarray()
    data = data.compute() if is_dask(data) else data
    if isinstance(data, np.ma.MaskedArray):
        if not np.ma.is_masked(data):
            return data.data
        filler = np.nan if data.dtype.kind in "biuf" else None
        return np.where(np.ma.getmaskarray(data), filler, data.data)  # type: ignore[arg-type]
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name!r} must all have the same length.") from error
    return np.asarray(data, dtype=object) if values.dtype.kind in "US" else values
