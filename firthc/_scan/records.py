"""What a scan finds for each pair of an exposure and an outcome, as a row of numbers."""

from __future__ import annotations

import math

import numpy as np

from firthc._base.typing import Floats
from firthc._core import bindings

# The core's, and then which test was taken, and the exposure's checksum if it is wanted.
FIELDS = (*bindings.FIELDS, "test", "checksum")
VERDICTS = (*bindings.VERDICTS, "too_rare", "low_info", "unreadable_outcome")
TESTS = ("lrt", "score", "saddlepoint")

N, N_EVENTS, N_CARRIERS = map(FIELDS.index, ("n", "n_events", "n_carriers"))
TOTAL, VARIANCE, STATISTIC = map(FIELDS.index, ("total", "variance", "statistic"))
LOWER, UPPER, VERDICT, ROUTE = map(FIELDS.index, ("lower", "upper", "verdict", "route"))
TEST, CHECKSUM = FIELDS.index("test"), FIELDS.index("checksum")
# All that a fit decides, and some of that.
ANSWER, EFFORT = slice(FIELDS.index("beta"), TEST), slice(FIELDS.index("iterations"), ROUTE)
OK, PENDING = VERDICTS.index("ok"), VERDICTS.index("pending")


def failure(verdict: str) -> list[float]:
    """The ANSWER of a model that could not be fitted."""
    return [*[math.nan] * 5, VERDICTS.index(verdict), 0, 0, 0, 0]


def allele_measures(records: Floats) -> dict[str, Floats]:
    """NaN for an exposure that is not a dosage. `info` is its variance over that of true counts."""
    alleles, total = 2 * records[..., N], records[..., TOTAL]
    with np.errstate(all="ignore"):
        frequency = total / alleles
        info = records[..., VARIANCE] / (2 * frequency * (1 - frequency))
    mac = np.maximum(np.minimum(total, alleles - total), 0)  # a dosage may be just out of range
    return {"frequency": frequency, "mac": mac, "info": info}
