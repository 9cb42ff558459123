"""All of a scan but its exposures, and the fitting of some of those."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from firthc._base.settings import Settings
from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import FIELDS, ROUTES, VERDICTS, scan_exposures
from firthc._likelihood.surface import profile_drop
from firthc._scan.block import Block
from firthc._scan.direct import DirectModel
from firthc._scan.exposures import each_block
from firthc._scan.null_model import Covariates, Fit
from firthc._scan.options import Options
from firthc._scan.outcomes import unpack
from firthc._scan.table import ANSWER, EFFORT, STATISTIC, VERDICT, failure

NEEDS_OWN_DESIGN = VERDICTS.index("needs_own_design")
# With fewer exposures than this for each thread, the threads share out the outcomes instead.
EXPOSURES_PER_THREAD = 8
# Up to this many exposures, a fit of the covariates alone costs more passes than it saves.
FEW_EXPOSURES = 3


class Found(NamedTuple):
    results: Floats  # outcomes by exposures by the core's fields
    codes: set[float]  # values among the exposures that look like codes for missing ones


class _Outcome(NamedTuple):
    """On the rows where it and its offset are known."""

    number: int
    y: Floats
    offset: Floats | None
    known: np.ndarray | None  # those rows, among the job's; None for all
    rows: Integers | None  # the same, among the exposures'
    places: Integers | None  # the inverse of that


@dataclass(eq=False, repr=False)
class Job:
    covariates: Floats  # on the rows that are matched and complete
    rows: Integers | None  # those, among the exposures'; None for all
    outcomes: list[np.ndarray | None]  # packed, on the same rows; None if unreadable
    offsets: list[Floats]  # none, one for all the outcomes, or one for each
    options: Options
    n_exposures: int  # in the whole scan, which says how much preparation an outcome repays

    def __post_init__(self) -> None:
        # Dask hands over arrays at any address, and the core reads only aligned ones.
        def aligned(array: Any) -> Any:
            return None if array is None else np.require(array, requirements="A")

        self.covariates, self.rows = aligned(self.covariates), aligned(self.rows)
        self.outcomes, self.offsets = (list(map(aligned, x)) for x in (self.outcomes, self.offsets))
        self._fits: dict[tuple[int, str], Fit | None] = {}
        self._prepared = functools.lru_cache(4)(functools.partial(_prepare, self.covariates))

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, tuple(getattr(self, field.name) for field in fields(self))

    def run(
        self, piece: Any, outcomes: range, threads: int, advance: Callable[[int], Any] = int
    ) -> Found:
        """`advance` is told of the models as they are done."""
        parts, codes, given = [], set[float](), self.options.missing_value
        for values in each_block(piece, given):
            block = Block.examine(values, given, self.rows, codes)
            parts.append(self._run_block(block, outcomes, threads, advance))
        return Found(np.concatenate(parts, axis=1), codes)

    def _run_block(
        self, block: Block, outcomes: range, threads: int, advance: Callable[[int], Any]
    ) -> Floats:
        people, count = block.values.shape
        by_outcome = count < EXPOSURES_PER_THREAD * threads and threads <= len(outcomes)
        outer, inner = (threads, 1) if by_outcome else (1, threads)
        shared = functools.cache(functools.partial(self._direct_model, block))

        def run_outcome(number: int) -> Floats:
            if (outcome := self._outcome(number, people)) is None:
                unreadable = [0, 0, 0, 0, math.nan, *failure("unreadable_outcome")]
                return np.tile(unreadable, (count, 1))
            if self.options.screen is None:
                is_direct = self.n_exposures <= FEW_EXPOSURES
                return self._penalised(block, outcome, inner, shared if is_direct else None)
            results = self._from_null(block, outcome, "score", inner)
            hits = np.flatnonzero(results[:, STATISTIC] > chdtri(1, self.options.screen))
            if len(hits):
                results[hits] = self._penalised(block.take(hits), outcome, inner, None)
            return results

        results = np.empty((len(outcomes), count, len(FIELDS)))
        for out, found in zip(results, threaded_map(run_outcome, outcomes, outer), strict=True):
            out[:] = found
            advance(count)
        return results

    def _outcome(self, number: int, people: int) -> _Outcome | None:
        if (packed := self.outcomes[number]) is None:
            return None
        y, rows, places = unpack(packed), self.rows, None
        offset = self.offsets[number % len(self.offsets)] if self.offsets else None
        known: Any = np.isfinite(y if offset is None else y + offset)
        if known.all():
            known = None
        else:
            rows = np.flatnonzero(known) if rows is None else rows[known]
            y, offset = y[known], None if offset is None else offset[known]
        if rows is not None:
            places = np.full(people, -1, np.intp)
            places[rows] = np.arange(len(rows))
        return _Outcome(number, y, offset, known, rows, places)

    def _direct_model(self, block: Block, j: int) -> DirectModel:
        return DirectModel(self.covariates, block.column(j, self.rows), self.options)

    def _penalised(
        self, block: Block, outcome: _Outcome, threads: int, shared: Callable | None
    ) -> Floats:
        """`shared` gives each exposure's `DirectModel`, if all are to be fitted by those."""
        if self.options.approx:
            return self._from_null(block, outcome, "approximate", threads)
        results = self._core(block, outcome, None if shared else self.options.method, threads)

        def alone(j: int) -> list[float]:
            model = shared(j) if shared else self._direct_model(block, j)
            return model.fit(outcome.y, outcome.offset, outcome.known, shared is not None)

        return _complete(results, alone, threads)

    def _from_null(self, block: Block, outcome: _Outcome, mode: str, threads: int) -> Floats:
        """For the modes whose answers depend on the null model."""

        def alone(j: int) -> Any:
            """With a null model of its own rows."""
            values = block.column(j, outcome.rows)
            present = np.isfinite(values)
            covariates = self._covariates(outcome).matrix[present]
            offsets = [] if outcome.offset is None else [outcome.offset[present]]
            job = Job(covariates, None, [outcome.y[present]], offsets, self.options, 1)
            own = Block(values[present, None], math.nan, block.commonest[j : j + 1])
            (found,) = job._core(own, job._outcome(0, len(covariates)), mode, 1)
            return failure("not_converged") if found[VERDICT] == NEEDS_OWN_DESIGN else found[ANSWER]

        return _complete(self._core(block, outcome, mode, threads), alone, threads)

    def _covariates(self, outcome: _Outcome) -> Covariates:
        return self._prepared(None if outcome.known is None else outcome.known.tobytes())

    def _core(self, block: Block, outcome: Any, mode: str | None, threads: int) -> Floats:
        """With no mode, or no null model to be had, it only counts."""
        y, options = outcome.y, self.options
        exposures = block.values, block.missing_value, block.commonest, outcome.places
        settings = Settings(threads=threads)
        run = functools.partial(scan_exposures, *exposures, y, options.min_carriers, settings)
        if mode is not None and 0 < y.sum() < len(y):
            covariates, key = self._covariates(outcome), (outcome.number, mode)
            rows = covariates.rows.replace(y, None, outcome.offset)
            if key not in self._fits:
                self._fits[key] = Fit.find(rows, mode, self.n_exposures)
            if (fit := self._fits[key]) is not None:
                drop = profile_drop(options.alpha) if options.alpha else 0
                return run(fit.null_model(rows, covariates), mode, drop)
        return run()


def _prepare(covariates: Floats, known: bytes | None) -> Covariates:
    return Covariates(covariates if known is None else covariates[np.frombuffer(known, bool)])


def _complete(results: Floats, alone: Callable[[int], Any], threads: int) -> Floats:
    """Fill in the models that the core has left."""
    left = np.flatnonzero(results[:, VERDICT] == NEEDS_OWN_DESIGN).tolist()
    for j, found in zip(left, threaded_map(alone, left, threads), strict=True):
        route = int(results[j, -1]) | int(found[-1]) | ROUTES["own_design"]
        effort = results[j, EFFORT].copy()
        results[j, ANSWER] = found
        results[j, EFFORT] += effort
        results[j, -1] = route
    return results
