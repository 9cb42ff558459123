"""Working columns for a matrix that is mostly zero.

Centring would fill a sparse column in, so only the dense ones get the usual preconditioning.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.typing import Floats
from firthc._core.bindings import Problem, Rows, prepare
from firthc._data.sample import Sample

# A column with more than this share of entries is treated as dense.
DENSE_SHARE = 0.3
# The columns cannot be made orthogonal, so they must leave each other this share of their squared
# size, unless they are plainly aliased: as in src/model/design.pxi, with less than the second
# share of their size left.
LEAST_PIVOT, ALIASED_SHARE = 1e-7, 1e-9

Prepared = tuple[Rows, list[int], Floats, Floats, float]


def prepare_sparse(sample: Sample, threads: int) -> Prepared | None:
    """As the core's `prepare`. None if only that can settle which columns are aliased."""
    if (found := _scaled_columns(sample, threads)) is None:
        return None
    columns, kept, basis = found
    rows = Rows.from_matrix(columns, sample.y, sample.weights, sample.offset)
    point = Problem(rows.replace(rows.y, rows.weights, None)).evaluate(np.zeros(rows.k), 1)
    gram = 4 * point.information
    if point.status or point.inflation * LEAST_PIVOT > 1:
        sound = _independent_columns(columns, gram, sample.weights)
        # The basis of an aliased dense column may be part of a later one's.
        if sound is None or basis[np.ix_(~sound, sound)].any():
            return None
        kept, square = (
            [j for j, keep in zip(kept, sound, strict=True) if keep],
            np.ix_(sound, sound),
        )
        basis, gram = basis[square], gram[square]
        rows = Rows.from_matrix(columns[:, sound], sample.y, sample.weights, sample.offset)
    start = rows.first_guess(gram) if sample.labels.intercept else np.zeros(rows.k)
    return rows, kept, basis, start, -2 * float(np.log(basis.diagonal()).sum())


def _scaled_columns(sample: Sample, threads: int) -> tuple[Any, list[int], Floats] | None:
    """The working columns in the caller's order, their positions there, and the basis."""
    from scipy import sparse

    matrix, intercept = sample.matrix, sample.labels.intercept
    is_dense = np.diff(matrix.indptr) > DENSE_SHARE * matrix.shape[0]
    dense, rest = np.flatnonzero(is_dense), np.flatnonzero(~is_dense)
    others = matrix[:, rest]
    extents = abs(others).max(axis=0).toarray().ravel()
    scales = np.exp2(-np.ceil(np.log2(np.where(extents > 0, extents, 1))).clip(-1000))
    others.data *= scales.repeat(np.diff(others.indptr))

    parts, positions = [others], rest + intercept
    block: Floats = np.empty((0, 0))
    if intercept or len(dense):
        prepared = prepare(
            matrix[:, dense].toarray(), intercept, sample.y, sample.weights, None, threads
        )
        if prepared is None or not prepared[1]:
            return None
        in_block = np.r_[[0] * intercept, dense + intercept].astype(int)[prepared[1]]
        parts.insert(0, sparse.csc_array(prepared[0].matrix()))
        positions, block = np.r_[in_block, positions], prepared[2]
    basis = np.diag(np.r_[np.zeros(len(block)), scales])
    basis[: len(block), : len(block)] = block
    order = np.argsort(positions)
    columns = sparse.csc_array(sparse.hstack(parts, format="csc"))[:, order]
    return columns, positions[order].tolist(), basis[np.ix_(order, order)]


def _independent_columns(columns: Any, gram: Floats, weights: Floats | None) -> Any:
    """A mask of the columns that the earlier ones do not span; None if that is in doubt."""
    k = len(gram)
    root, sound = np.zeros((k, k)), np.zeros(k, bool)  # gram^-1 = root' root, on the sound columns
    for j in range(k):
        earlier = root[:j, :j]
        projection = earlier @ gram[j, :j]
        direction = np.r_[-projection @ earlier, 1, np.zeros(k - j - 1)]
        pivot = gram[j, j] - projection @ projection
        if pivot > LEAST_PIVOT * gram[j, j]:
            root[j], sound[j] = direction / np.sqrt(pivot), True
            continue
        for _ in range(2):  # the second round removes the first one's rounding
            residual = columns @ direction
            weighted = residual if weights is None else residual * weights
            direction[:j] -= earlier @ (columns.T @ weighted)[:j] @ earlier
        if residual @ weighted > ALIASED_SHARE**2 * gram[j, j]:
            return None
    return sound if sound.any() else None
