"""The models of a block of exposures against some outcomes: count, filter, screen, and fit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtri_exp

from firthc._base.settings import Settings
from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import ROUTES, Block, NullModel, Screen, count_exposures
from firthc._likelihood.surface import profile_drop
from firthc._scan import records as field
from firthc._scan.blocks import block_of, exposure_in, on_rows
from firthc._scan.cache import Cache
from firthc._scan.direct import DirectModel
from firthc._scan.null_model import (
    Covariates,
    Fit,
    digest_of_gaps,
    fit_for_approximation,
    fit_for_exact_fits,
    fit_for_scores,
)
from firthc._scan.options import Options
from firthc._scan.outcomes import GAP, Outcome
from firthc._scan.records import OK, PENDING, TESTS, VERDICT, VERDICTS, allele_measures, failure

# Up to this many exposures, a fit of the covariates alone costs more passes than it saves.
FEW_EXPOSURES = 3
# The bytes that are kept from block to block of each of: screens, which take 16 for each row and
# outcome; null models, which take about 50; and the covariates of outcomes that have their own.
ROOM = 2**30
# A scan of no more exposures than this is one block, and keeps none of those.
ONE_BLOCK = 16
# The null model that each of the core's modes sets out from.
_NULL_MODELS = {"saddlepoint": "score", "flac": "firth"}


class Pairs:
    """For outcomes with fixed offsets. Blocks and threads share what it prepares for them."""

    def __init__(
        self, matrix: Floats, outcome: Callable[[int], Outcome], options: Options, n_exposures: int
    ) -> None:
        self._matrix, self._make_outcome, self._options = matrix, outcome, options
        self._n_exposures, self._small = n_exposures, Cache()
        room = ROOM * (n_exposures > ONE_BLOCK)
        self._screens, self._null_models, self._own_covariates = (Cache(room) for _ in range(3))
        is_exact = not (options.screen or options.approx)
        self._is_direct = is_exact and options.test == "lrt" and n_exposures <= FEW_EXPOSURES
        self._may_share = not is_exact  # an exact fit would pay for the gaps in every pass

    def outcome(self, number: int) -> Outcome:
        return self._small.get(("outcome", number), lambda: self._make_outcome(number))

    def run(self, given: Block, coded: Block, numbers: Sequence[int], threads: int) -> Floats:
        """Up to a screen's width of outcomes, by exposures, by FIELDS."""
        records = self._count(given, coded, numbers)
        tests = np.zeros(records.shape[:2])
        groups: dict[bytes | None, dict[int, int]] = {}
        for lane, number in enumerate(numbers):
            if (records[lane, :, VERDICT] == PENDING).any():
                groups.setdefault(self._gaps(number), {})[number] = lane
        for lanes in groups.values():
            own = {number: records[lane] for number, lane in lanes.items()}
            tests[list(lanes.values())] = self._run_group(coded, own, threads)
        return np.concatenate([records, tests[..., None], np.zeros((*tests.shape, 1))], axis=2)

    def _count(self, given: Block, coded: Block, numbers: Sequence[int]) -> Floats:
        """The alleles are counted as given, and the carriers as coded."""
        options, outcomes = self._options, [self.outcome(number) for number in numbers]
        records = count_exposures(coded, outcomes)
        if coded is not given:
            alleles = [field.TOTAL, field.VARIANCE]
            records[..., alleles] = count_exposures(given, outcomes)[..., alleles]
        verdicts, measures = records[..., VERDICT], allele_measures(records)
        is_rare = records[..., field.N_CARRIERS] < options.min_carriers
        is_rare |= measures["mac"] < options.min_mac
        is_rare |= measures["mac"] < options.min_frequency * (2 * records[..., field.N])
        is_open = (verdicts == PENDING) | (verdicts == VERDICTS.index("constant_exposure"))
        verdicts[is_open & is_rare] = VERDICTS.index("too_rare")
        is_poor = (verdicts == PENDING) & (measures["info"] < options.min_info)
        verdicts[is_poor] = VERDICTS.index("low_info")
        verdicts[[not each.is_readable for each in outcomes]] = VERDICTS.index("unreadable_outcome")
        return records

    def _run_group(self, block: Block, records: dict[int, Floats], threads: int) -> list[Floats]:
        """For outcomes that share their covariates. Returns each one's places among the TESTS."""
        if self._is_direct:
            for number, own in records.items():
                _complete(own, functools.partial(self._fit_directly, block, number), threads)
            return [np.zeros(len(block))] * len(records)
        covariates = self._covariates(next(iter(records)))
        own_block = block if covariates.chosen is None else on_rows(block, covariates.chosen)
        if self._options.screen:
            self._screen(own_block, covariates, records)
        return [
            self._finish(
                functools.partial(self._fit, block, own_block, covariates, number, threads), own
            )
            for number, own in records.items()
        ]

    def _screen(self, block: Block, covariates: Covariates, records: dict[int, Floats]) -> None:
        fits = {x: fit for x in records if (fit := self._null_fit(covariates, x, "score"))}

        def make() -> Screen:
            rows = [(covariates.rows(self.outcome(x)), fit.top) for x, fit in fits.items()]
            return Screen(covariates.by_row, rows)

        if fits:
            self._screens.get(tuple(fits), make).test(block, [records[x] for x in fits])

    def _finish(self, fit: Callable[[str, Floats, Integers], Floats], records: Floats) -> Floats:
        """One outcome's pairs, after any screen."""
        options, tests = self._options, np.zeros(len(records))
        chosen = np.flatnonzero(records[:, VERDICT] == PENDING)
        if options.screen:
            records[chosen] = fit("score", records, chosen)
            tests[records[:, VERDICT] == OK] = TESTS.index("score")
            chosen = np.flatnonzero(records[:, field.STATISTIC] > chdtri(1, options.screen))
        found = fit("approximate" if options.approx else options.method, records, chosen)
        if options.test == "saddlepoint":
            _with_saddlepoint(found, fit("saddlepoint", records, chosen))
        records[chosen], tests[chosen] = found, TESTS.index("saddlepoint") * (options.test != "lrt")
        return tests

    def _fit(
        self,
        block: Block,
        own_block: Block,
        covariates: Covariates,
        number: int,
        threads: int,
        mode: str,
        records: Floats,
        chosen: Integers,
    ) -> Floats:
        """The chosen ones of those counted records, as that mode finds them."""
        found = self._from_null_model(own_block, covariates, number, threads, mode, records, chosen)

        def alone(j: int) -> Any:
            if mode in ("firth", "flac"):
                return self._fit_directly(block, number, chosen[j])
            return self._with_own_null_model(block, number, chosen[j], mode, found[j])

        return _complete(found, alone, threads)

    def _from_null_model(
        self,
        block: Block,
        covariates: Covariates,
        number: int,
        threads: int,
        mode: str,
        records: Floats,
        chosen: Integers,
    ) -> Floats:
        """Any pair that needs a design of its own is left pending."""
        found, kind, alpha = records[chosen], _NULL_MODELS.get(mode, mode), self._options.alpha
        found[:, field.ANSWER] = failure("pending")
        if len(chosen) and (fit := self._null_fit(covariates, number, kind)):
            null: NullModel = self._null_models.get(
                (number, kind),
                lambda: fit.null_model(covariates.rows(self.outcome(number)), covariates),
            )
            drop = profile_drop(alpha) if alpha else 0
            null.fit(block, chosen, found, mode, Settings(threads=threads), drop)
        return found

    def _with_own_null_model(
        self, block: Block, number: int, j: int, mode: str, record: Floats
    ) -> Any:
        """On the rows that have this exposure."""
        exposure = exposure_in(block, j)
        outcome = self.outcome(number).without(np.isnan(exposure.dense(block.n)))
        covariates = Covariates(self._matrix, np.flatnonzero(outcome.codes != GAP))
        pairs = Pairs(self._matrix, lambda _: outcome, self._options, 1)
        own = block_of([exposure], block.n, covariates.chosen)
        (found,) = pairs._from_null_model(own, covariates, 0, 1, mode, record[None], np.arange(1))
        return failure("not_converged") if found[VERDICT] == PENDING else found[field.ANSWER]

    def _fit_directly(self, block: Block, number: int, j: int) -> list[float]:
        """With few exposures, what is prepared for one serves every outcome."""

        def make() -> DirectModel:
            return DirectModel(self._matrix, exposure_in(block, j).dense(block.n), self._options)

        key = ("direct", block.checksums()[j]) if self._is_direct else None
        model = self._small.get(key, make) if key else make()
        return model.fit(self.outcome(number), self._is_direct)

    def _gaps(self, number: int) -> bytes | None:
        """What names the outcome's own covariates, or None if it shares those of all the rows."""

        def find() -> bytes | None:
            if outcome.n == len(outcome.codes) or self._is_direct:
                return None
            is_suited = self._may_share and self._shared_covariates().suit(outcome)
            return None if is_suited else digest_of_gaps(outcome)

        outcome = self.outcome(number)
        return self._small.get(("gaps", number), find)

    def _shared_covariates(self) -> Covariates:
        return self._small.get("covariates", lambda: Covariates(self._matrix))

    def _covariates(self, number: int) -> Covariates:
        if (gaps := self._gaps(number)) is None:
            return self._shared_covariates()
        codes = self.outcome(number).codes
        return self._own_covariates.get(
            gaps, lambda: Covariates(self._matrix, np.flatnonzero(codes != GAP))
        )

    def _null_fit(self, covariates: Covariates, number: int, kind: str) -> Fit | None:
        def find() -> Fit | None:
            rows = covariates.rows(self.outcome(number))
            if kind == "approximate":
                return fit_for_approximation(rows, self._null_fit(covariates, number, "score"))
            if kind == "score":
                return fit_for_scores(rows)
            return fit_for_exact_fits(rows, self._n_exposures)

        return self._small.get((kind, number), find)


def _complete(records: Floats, alone: Callable[[int], Any], threads: int) -> Floats:
    """Fill in the models that the core has left."""
    left = np.flatnonzero(records[:, VERDICT] == PENDING).tolist()
    for j, found in zip(left, threaded_map(alone, left, threads), strict=True):
        route = int(records[j, field.ROUTE]) | int(found[-1]) | ROUTES["own_design"]
        effort = records[j, field.EFFORT].copy()
        records[j, field.ANSWER] = found
        records[j, field.EFFORT] += effort
        records[j, field.ROUTE] = route
    return records


def _with_saddlepoint(fitted: Floats, tails: Floats) -> None:
    """Give the fits the chi-squared whose p-value is the sum of the two tails."""
    with np.errstate(invalid="ignore"):
        log_p = np.logaddexp(log_ndtr(tails[:, field.LOWER]), log_ndtr(-tails[:, field.UPPER]))
    is_fitted, failed = fitted[:, VERDICT] == OK, tails[:, VERDICT] != OK
    fitted[is_fitted, field.STATISTIC] = (
        ndtri_exp(np.minimum(log_p, 0) - math.log(2))[is_fitted] ** 2
    )
    fitted[is_fitted & failed, field.ANSWER] = tails[is_fitted & failed, field.ANSWER]
    routes = [each[:, field.ROUTE].astype(int) for each in (fitted, tails)]
    fitted[:, field.ROUTE] = routes[0] | routes[1]
