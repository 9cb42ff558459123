"""Some exposures in memory, with what their values show before any model is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._core.bindings import tally_columns
from firthc._scan.genotypes.source import MISSING

# A dosage lies between 0 and 2, give or take this much rounding.
SLACK = 1e-3
# Beside any negative whole number, these are what people write for a missing genotype.
HIGH_CODES = (9, 99, 255, 999)
# Where it is this common and there is no 2, -1 is taken for the coding -1, 0, 1.
CENTRED_SHARE = 0.2


@dataclass
class Block:
    values: np.ndarray
    missing_value: float
    commonest: Floats  # of each column; NaN for a dosage
    is_own: bool = False  # whether the values are a copy of the caller's

    @classmethod
    def examine(
        cls, values: np.ndarray, given: float | None, rows: Integers | None, codes: set[float]
    ) -> Block:
        """`given` is the caller's missing_value. Values that look like another go into `codes`."""
        missing = MISSING if given is None and values.dtype == np.int8 else given
        missing = math.nan if missing is None else missing
        missing = float(np.float32(missing) if values.dtype == np.float32 else missing)
        block = cls(values, missing, np.full(values.shape[1], np.nan))
        if values.dtype == np.int8:
            odd = values.view(np.uint8).max(axis=0) > 2
            if odd.any() and missing in range(-128, 128):
                odd = ((values.view(np.uint8) > 2) & (values != int(missing))).any(axis=0)
        else:
            odd = (np.fmin.reduce(values, 0) < -SLACK) | (np.fmax.reduce(values, 0) > 2 + SLACK)
        if len(columns := np.flatnonzero(odd)):
            commonest, n_odd = tally_columns(values, columns, rows, missing, -SLACK, 2 + SLACK)
            block.commonest[columns] = np.where(n_odd, commonest, np.nan)
            for j in columns[(n_odd == 1) | (n_odd == 2)].tolist():
                block._look_for_codes(j, given, rows, codes)
        return block

    def _look_for_codes(
        self, j: int, given: float | None, rows: Integers | None, codes: set[float]
    ) -> None:
        """In a column that would be dosages but for one or two values."""
        column = self.column(j, rows)
        column = column[np.isfinite(column)]
        odd = np.unique(column[(column < -SLACK) | (column > 2 + SLACK)]).tolist()
        if given is None and odd == [MISSING]:  # allele counts that were converted with their code
            if not self.is_own:
                self.values, self.is_own = self.values.copy("F"), True
            self.values[self.values[:, j] == MISSING, j] = self.commonest[j] = np.nan
            return
        are_codes = all(x in HIGH_CODES or (x < 0 and x % 1 == 0) for x in odd)
        is_centred = odd == [-1] and column.max() <= 1 and np.mean(column == -1) > CENTRED_SHARE
        if are_codes and not is_centred and (given is None or not math.isnan(given)):
            codes.update(odd)

    def column(self, j: int, rows: Integers | None) -> Floats:
        """With NaN where it is missing."""
        values = self.values[slice(None) if rows is None else rows, j].astype(float)
        return np.where(values == self.missing_value, np.nan, values)

    def take(self, columns: Integers) -> Block:
        return replace(self, values=self.values.T[columns].T, commonest=self.commonest[columns])
