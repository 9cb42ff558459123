"""Codes for missing values, such as PLINK's -9, among a scan's exposures and covariates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Integers
from firthc._core.bindings import tally_columns
from firthc._data.columns import Column
from firthc._scan.genotypes.source import MISSING, Exposure

# A dosage lies between 0 and 2, give or take this much rounding.
SLACK = 1e-3
# Beside any negative whole number, these are what people write for a missing genotype.
HIGH_CODES = (9, 99, 255, 999)
# Where it is this common and there is no 2, -1 is taken for the coding -1, 0, 1.
CENTRED_SHARE = 0.2
# What people write for a missing covariate, which is taken for a code if it stands so far apart.
LOW_CODES, APART = (-9, -99, -999, -9999), 3


def may_be_a_value(code: float | None) -> bool:
    """Whether it could as well be an allele count, or a class of an outcome."""
    return code is not None and -1 <= code <= 2


def each_column(
    values: np.ndarray, given: float | None, rows: Integers | None, codes: set[float]
) -> Iterator[Exposure]:
    """`given` is the caller's missing_value. Values that look like another go into `codes`."""
    missing = MISSING if given is None and values.dtype == np.int8 else given
    missing = math.nan if missing is None else missing
    missing = float(np.float32(missing) if values.dtype == np.float32 else missing)
    if values.dtype == np.int8:
        is_odd = values.view(np.uint8).max(axis=0) > 2
        if is_odd.any() and missing in range(-128, 128):
            is_odd = ((values.view(np.uint8) > 2) & (values != int(missing))).any(axis=0)
    else:
        is_odd = (np.fmin.reduce(values, 0) < -SLACK) | (np.fmax.reduce(values, 0) > 2 + SLACK)
    commonest, n_odd = np.full(len(is_odd), np.nan), np.zeros(len(is_odd), int)
    if len(odd := np.flatnonzero(is_odd)):
        commonest[odd], n_odd[odd] = tally_columns(values, odd, rows, missing, -SLACK, 2 + SLACK)
    for column, value, count in zip(values.T, commonest.tolist(), n_odd.tolist(), strict=True):
        exposure = Exposure(column, None, 0, missing, value if count else math.nan)
        yield _with_codes_noted(exposure, given, rows, codes) if count in (1, 2) else exposure


def _with_codes_noted(
    exposure: Exposure, given: float | None, rows: Integers | None, codes: set[float]
) -> Exposure:
    """For a column that would be dosages but for one or two values."""
    if given is not None and math.isnan(given):
        return exposure
    whole = exposure.numbers()
    column = whole if rows is None else whole[rows]
    column = column[np.isfinite(column)]
    odd = np.unique(column[(column < -SLACK) | (column > 2 + SLACK)]).tolist()
    if odd == [MISSING]:  # allele counts with bed-reader's code
        return Exposure(whole, missing_value=MISSING)
    are_codes = all(x in HIGH_CODES or (x < 0 and x % 1 == 0) for x in odd)
    is_centred = odd == [-1] and column.max() <= 1 and np.mean(column == -1) > CENTRED_SHARE
    if are_codes and not is_centred:
        codes.update(odd)
    return exposure


def covariate_without_code(column: Column, given: float | None) -> Column:
    """The `given` code counts where it stands apart from the other values. Else it warns."""
    if column.is_factor or (given is not None and math.isnan(given)):
        return column
    values = column.values[~column.missing]
    declared = [] if given is None or may_be_a_value(given) else [given]
    for code in dict.fromkeys([*declared, *LOW_CODES]):
        if not (is_code := values == code).any() or is_code.all():
            continue
        others = values[~is_code]
        is_apart = not float(others.min()) - APART < code < float(others.max()) + APART
        if is_apart and code == given:
            column = replace(column, missing=column.missing | (column.values == code))
            values = others
        elif is_apart or code == given:
            remedy = f"pass missing_value={code:g}" if is_apart else "make it NaN"
            warn(
                f"The covariate {listing([column.name])} has the value {code:g} in "
                f"{is_code.sum():,} of its rows, which is used as a number. If it means missing, "
                f"{remedy}. If it is a real value, pass missing_value=float('nan').",
                FirthcWarning,
            )
    return column
