"""Notice when Firth's likelihood-ratio test is taken where it rejects too often."""

from __future__ import annotations

import numpy as np

from firthc._base.errors import FirthcWarning, warn
from firthc._base.typing import Floats
from firthc._scan.options import Options
from firthc._scan.records import N_CARRIERS, N_EVENTS, OK, VERDICT, N

# With fewer carriers than this expected among the cases, or the controls if they are fewer, its
# size at 5e-8 is more than twice that; see benchmarks/scan_accuracy.py.
LEAST_EXPECTED = 0.1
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
        are_few = carriers * np.minimum(events, n - events) < LEAST_EXPECTED * n
        self._tests += np.count_nonzero(is_tested)
        self._doubtful += np.count_nonzero(is_tested & are_few & (carriers > 0))
        if self._doubtful >= max(MANY, SHARE * self._tests):
            self._is_watching = False
            warn(
                f"In {self._doubtful:,} of {self._tests:,} tests so far, fewer than "
                f"{LEAST_EXPECTED} carriers are expected among the cases. Firth's likelihood-ratio "
                'test gives too many small p-values there. Use test="saddlepoint".',
                FirthcWarning,
            )
