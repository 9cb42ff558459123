"""When to hold a model's matrix as a sparse one, and how to build that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firthc._base.typing import Floats, Integers, Mask
from firthc._data.containers import is_sparse

# Up to this many columns, dense products win whatever the rows hold.
NARROW = 64
# About how many times faster a dense product is, for each pair of entries.
DENSE_ADVANTAGE = 30
SAMPLED_ROWS = 100


def is_better_sparse(width: int, entries_per_row: float) -> bool:
    return width > NARROW and DENSE_ADVANTAGE * (entries_per_row + 1) ** 2 < width**2


def in_best_form(matrix: Any) -> Any:
    """A float64 matrix as an array or a sparse array of columns, whichever is quicker to fit."""
    rows, width = matrix.shape
    if not is_sparse(matrix):
        if width <= NARROW or not rows:
            return matrix
        sampled = matrix[:: rows // SAMPLED_ROWS + 1]
        if not is_better_sparse(width, np.count_nonzero(sampled) / len(sampled)):
            return matrix
    elif not is_better_sparse(width, matrix.nnz / max(rows, 1)):
        return matrix.toarray()
    from scipy.sparse import csc_array

    columns = csc_array(matrix, copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    return columns


class Entries(NamedTuple):
    """Of a matrix whose other entries are zero."""

    rows: Integers
    columns: Integers | int
    values: Floats | float


def assemble(parts: Sequence[Entries], shape: tuple[int, int]) -> Any:
    """The matrix, in its best form."""
    if not is_better_sparse(shape[1], sum(len(part.rows) for part in parts) / max(shape[0], 1)):
        out = np.zeros(shape, order="F")
        for part in parts:
            out[part.rows, part.columns] = part.values
        return out
    from scipy.sparse import csc_array

    whole = [np.broadcast_arrays(*part) for part in parts]
    rows, columns, values = (np.concatenate(each) for each in zip(*whole, strict=True))
    return csc_array((values.astype(float, copy=False), (rows, columns)), shape)


def incomplete_rows(matrix: Any) -> Mask:
    if not is_sparse(matrix):
        return np.asarray(~np.isfinite(matrix).all(axis=1))
    entries, out = matrix.tocoo(), np.zeros(matrix.shape[0], bool)
    out[entries.row[~np.isfinite(entries.data)]] = True
    return out


def with_nan_rows(matrix: Any, rows: Mask, columns: int | slice) -> Any:
    """The matrix with NaN in those rows: in the given columns, or if sparse, in one of them."""
    if not rows.any():
        return matrix
    if not is_sparse(matrix):
        matrix[rows, columns] = np.nan
        return matrix
    (gaps,), column = rows.nonzero(), columns if isinstance(columns, int) else 0
    entries = np.full(len(gaps), np.nan), (gaps, np.full(len(gaps), column))
    return matrix + type(matrix)(entries, matrix.shape)
