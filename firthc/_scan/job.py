"""All of a scan but its exposures, which each worker keeps, and the running of one task."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import SCREEN_WIDTH, Block
from firthc._scan.blocks import each_block, places_of
from firthc._scan.exposures import read_piece
from firthc._scan.genotypes.loco import LocoFile
from firthc._scan.null_models import NullModels
from firthc._scan.options import Options
from firthc._scan.outcomes import Outcome
from firthc._scan.pairs import Pairs
from firthc._scan.records import CHECKSUM, FIELDS

# With fewer exposures than this for each thread, the threads share out the outcomes instead.
EXPOSURES_PER_THREAD = 8


class Found(NamedTuple):
    results: Floats  # outcomes by exposures by FIELDS
    codes: set[float]  # values among the exposures that look like codes for missing ones


@dataclass(eq=False, repr=False)
class Job:
    covariates: Floats  # on the rows that are matched and complete
    people: int  # the exposures' rows
    rows: Integers | None  # those of them that are used; None for all
    outcomes: list[np.ndarray | None]  # packed, on the same rows; None if unreadable
    offsets: list[Floats] | list[LocoFile]  # none, one for all the outcomes, or one for each
    options: Options
    missing_value: float | None  # the exposures'
    n_exposures: int  # in the whole scan, which says how much preparation an outcome repays
    wants_checksums: bool = False

    def __post_init__(self) -> None:
        # Dask hands over arrays at any address, and the core reads only aligned ones.
        def aligned(array: Any) -> Any:
            return np.require(array, requirements="A") if isinstance(array, np.ndarray) else array

        self.covariates, self.rows = aligned(self.covariates), aligned(self.rows)
        self.outcomes, self.offsets = (list(map(aligned, x)) for x in (self.outcomes, self.offsets))
        self._places, self._turns = places_of(self.rows, self.people), itertools.count()
        self._lock, self.is_cancelled = threading.Lock(), False
        self._latest: tuple[str | None, NullModels] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, tuple(getattr(self, field.name) for field in fields(self))

    def _null_models(self, chromosome: str | None) -> NullModels:
        """Only the latest chromosome's are kept."""
        with self._lock:
            if self._latest is None or self._latest[0] != chromosome:
                data = self.outcomes, self.offsets, len(self.covariates), chromosome
                outcome = functools.partial(_outcome, *data)
                # Exact fits would pay for an outcome's gaps in every pass.
                may_share = not self.options.is_exact
                nulls = NullModels(self.covariates, outcome, self.n_exposures, may_share)
                self._latest = chromosome, nulls
            return self._latest[1]

    def blocks(self, piece: Any, codes: set[float], threads: int = 1) -> Iterator[Block]:
        count, exposures = read_piece(piece, self.missing_value, self.rows, codes)
        exposures = map(self.options.check, exposures) if self.options.needs_dosages else exposures
        return each_block(exposures, count, self._places, len(self.covariates), threads)

    def run(
        self,
        piece: Any,
        outcomes: range,
        chromosome: str | None,
        threads: int,
        advance: Callable[[int], Any] = int,
    ) -> Found:
        """`chromosome` is None unless the offsets need it. `advance` is told of the models done."""
        nulls, codes = self._null_models(chromosome), set[float]()
        parts = [
            self._run_block(nulls, block, outcomes, threads, advance)
            for block in self.blocks(piece, codes, threads)
        ]
        return Found(np.concatenate(parts, axis=1), codes)

    def _run_block(
        self, nulls: NullModels, block: Block, outcomes: range, threads: int, advance: Callable
    ) -> Floats:
        width = SCREEN_WIDTH if self.options.screen else 1
        starts = list(range(0, len(outcomes), width))
        # Tasks that run at once set out from different outcomes, and so share the preparation.
        turn = next(self._turns) % len(starts)
        starts = starts[turn:] + starts[:turn]
        is_narrow = self.options.screen or len(block) < EXPOSURES_PER_THREAD * threads
        outer, inner = (threads, 1) if is_narrow and threads <= len(starts) else (1, threads)
        pairs = Pairs(block, nulls, self.options, inner)

        def run(start: int) -> Floats:
            if self.is_cancelled:
                raise CancelledError
            return pairs.run(outcomes[start : start + width])

        results = np.empty((len(outcomes), len(block), len(FIELDS)))
        for start, found in zip(starts, threaded_map(run, starts, outer), strict=True):
            results[start : start + width] = found
            advance(found[..., 0].size)
        if self.wants_checksums:
            results[..., CHECKSUM] = block.checksums()
        return results


def _outcome(packed: list, offsets: list, n: int, chromosome: str | None, number: int) -> Outcome:
    offset: Any = offsets[number % len(offsets)] if offsets else None
    return Outcome.of(packed[number], n, offset if chromosome is None else offset.read(chromosome))
