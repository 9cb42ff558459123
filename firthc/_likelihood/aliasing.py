"""What is left to know of the columns dropped as aliased, and how to keep them instead."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.typing import Floats, Mask
from firthc._core.bindings import Problem, Rows
from firthc._data.containers import as_array
from firthc._data.sample import Sample

# A new row keeps to a relation if it misses by less than this share of the sizes in it.
ROUNDING = 1e-7


@dataclass
class Aliases:
    """On the fitted rows, each dropped column is a combination of the working ones. The data can
    estimate a prediction only for a row that keeps to those relations."""

    dropped: list[int]  # not counting the intercept
    relations: Floats  # a column for each
    tolerance: Floats
    broken_by: Mask | None  # the training rows that do not, which have no weight; None if none

    @classmethod
    def find(cls, rows: Rows, kept: list[int], sample: Sample) -> Aliases:
        shift, width = sample.labels.intercept, sample.matrix.shape[1]
        dropped = sorted(set(range(width)) - {j - shift for j in kept})
        columns, working = as_array(sample.matrix[:, dropped], "X"), rows.compact()
        weights = np.ones(rows.n) if rows.weights is None else rows.weights
        at_zero = Problem(rows.replace(rows.y, rows.weights, None)).evaluate(np.zeros(rows.k), 1)
        relations = np.zeros((rows.k, len(dropped)))
        for _ in range(2):  # the second round removes the first one's rounding
            scores = working.T @ (weights[:, None] * (columns - working @ relations))
            relations += at_zero.root.T @ (at_zero.root @ scores) / 4
        used = weights > 0
        errors = abs(columns - working @ relations)[used].max(axis=0)
        spread = np.ptp(columns[used], axis=0) + 1e-6 * abs(columns[used]).max(axis=0)
        found = cls(dropped, relations, 10 * errors + ROUNDING * spread, None)
        if (broken := found.are_broken(sample.matrix, working) & ~used).any():
            found.broken_by = broken
        return found

    def are_broken(self, matrix: Any, working: Any) -> Mask:
        """For rows in the caller's columns, and the same rows in the working ones."""
        columns = as_array(matrix[:, self.dropped], "X")
        allowed = self.tolerance + 1e-13 * (abs(working) @ abs(self.relations))
        return np.asarray((abs(columns - working @ self.relations) > allowed).any(axis=1))


def prepare_aliased(sample: Sample) -> tuple[Rows, list[int], Floats, Floats, float]:
    """As the core's `prepare`, for a method whose prior tells aliased columns apart. They are only
    centred and scaled. A constant column has no scale for a prior, and is still dropped."""
    matrix, intercept = as_array(sample.matrix, "X"), sample.labels.intercept
    used = matrix if sample.weights is None else matrix[sample.weights > 0]
    centres = np.median(used, axis=0) * intercept
    (varying,) = (abs(used - centres).max(axis=0) > 1e-14 * abs(centres)).nonzero()
    centred = matrix[:, varying] - centres[varying]
    scales = np.exp2(-np.ceil(np.log2(abs(centred).max(axis=0))).clip(-1000))
    basis = np.diag(np.r_[[1.0] * intercept, scales])
    basis[:intercept, int(intercept) :] = -centres[varying] * scales
    working = np.column_stack([np.ones((len(matrix), int(intercept))), centred * scales])
    rows = Rows.from_matrix(working, sample.y, sample.weights, sample.offset)
    return rows, [0] * intercept + (varying + intercept).tolist(), basis, np.zeros(rows.k), 0.0
