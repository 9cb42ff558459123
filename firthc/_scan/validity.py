"""Notice when Firth's likelihood-ratio test is taken where it rejects too often."""

from __future__ import annotations

import numpy as np

from firthc._base.errors import FirthcWarning, warn
from firthc._base.typing import Floats
from firthc._scan.options import Options
from firthc._scan.records import N_CARRIERS, N_EVENTS, OK, VERDICT, N

# It does so where fewer carriers than the first are expected among the cases, or the controls if
# they are fewer; and up to the second where those are below this share of the people. At 5e-8 its
# size is then up to 14 times too large; see benchmarks/scan_size_and_power.py.
LEAST_EXPECTED, LEAST_IF_RARE, RARE = 0.1, 1, 0.012
# There are many such tests if they are so many, and this share of all.
MANY, SHARE = 50, 0.05


class Validity:
    """It counts a scan's tests as they come, and warns once."""

    def __init__(self, options: Options) -> None:
        self._is_watching = options.method == "firth" and options.test == "lrt"
        self._tests = self._doubtful = 0

    def note(self, results: Floats) -> None:
        if not self._is_watching:
            return
        n, events, carriers = (results[..., field] for field in (N, N_EVENTS, N_CARRIERS))
        is_tested = results[..., VERDICT] == OK
        share = np.minimum(events, n - events) / np.maximum(n, 1)
        are_few = carriers * share < np.where(share < RARE, LEAST_IF_RARE, LEAST_EXPECTED)
        self._tests += int(is_tested.sum())
        self._doubtful += int((is_tested & are_few & (carriers > 0)).sum())
        if self._doubtful >= max(MANY, SHARE * self._tests):
            self._is_watching = False
            warn(
                f"In {self._doubtful:,} of {self._tests:,} tests so far, less than "
                "one carrier is expected among the cases. Firth's likelihood-ratio "
                'test gives too many small p-values there. Use test="saddlepoint".',
                FirthcWarning,
            )
