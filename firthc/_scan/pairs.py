"""The models of a block of exposures against some outcomes: count, filter, screen, and fit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtri_exp

from firthc._base.settings import Settings
from firthc._base.threads import threaded_map
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import ROUTES, Block, count_exposures
from firthc._likelihood.surface import profile_drop
from firthc._scan import records as field
from firthc._scan.blocks import block_of, exposure_in, on_rows, recoded
from firthc._scan.cache import Cache
from firthc._scan.direct import DirectModel
from firthc._scan.null_fits import Covariates
from firthc._scan.null_models import NullModels
from firthc._scan.options import CODINGS, Options
from firthc._scan.records import OK, PENDING, TESTS, VERDICT, VERDICTS, allele_measures, failure

# Up to this many exposures, a fit of the covariates alone costs more passes than it saves.
FEW_EXPOSURES = 3


class _Design(NamedTuple):
    """Some outcomes' covariates, and the exposures on the same rows."""

    covariates: Covariates
    block: Block


class Pairs:
    def __init__(self, block: Block, nulls: NullModels, options: Options, threads: int) -> None:
        recode = CODINGS[options.coding]
        self._given, self._block = block, recoded(block, recode) if recode else block
        self._nulls, self._options, self._threads = nulls, options, threads
        is_plain = options.is_exact and options.test == "lrt"
        self._is_direct, self._direct = is_plain and nulls.n_exposures <= FEW_EXPOSURES, Cache()

    def run(self, numbers: Sequence[int]) -> Floats:
        """Up to a screen's width of outcomes, by exposures, by FIELDS."""
        records = self._count(numbers)
        own = dict(zip(numbers, records, strict=True))
        more = np.zeros((*records.shape[:2], len(field.FIELDS) - field.TEST))
        groups: dict[bytes | None, list[int]] = {}
        for number in [x for x in numbers if (own[x][:, VERDICT] == PENDING).any()]:
            if self._is_direct:
                self._complete(own[number], functools.partial(self._fit_directly, number))
            else:
                groups.setdefault(self._nulls.gaps(number), []).append(number)
        for group in groups.values():
            covariates = self._nulls.covariates(group[0])
            rows = covariates.chosen
            design = _Design(
                covariates, self._block if rows is None else on_rows(self._block, rows)
            )
            if self._options.screen:
                screen, screened = self._nulls.screen(covariates, group)
                if screen:
                    screen.test(design.block, [own[x] for x in screened])
            for number in group:
                more[numbers.index(number), :, 0] = self._finish(design, number, own[number])
        return np.concatenate([records, more], axis=2)

    def _count(self, numbers: Sequence[int]) -> Floats:
        """The alleles are counted as given, and the carriers as coded."""
        options, outcomes = self._options, [self._nulls.outcome(number) for number in numbers]
        records = count_exposures(self._block, outcomes)
        if self._block is not self._given:
            alleles = [field.TOTAL, field.VARIANCE]
            records[..., alleles] = count_exposures(self._given, outcomes)[..., alleles]
        verdicts, measures = records[..., VERDICT], allele_measures(records)
        is_rare = records[..., field.N_CARRIERS] < options.min_carriers
        is_rare |= measures["mac"] < options.min_mac
        with np.errstate(invalid="ignore"):
            is_rare |= measures["mac"] / (2 * records[..., field.N]) < options.min_frequency
        is_open = (verdicts == PENDING) | (verdicts == VERDICTS.index("constant_exposure"))
        verdicts[is_open & is_rare] = VERDICTS.index("too_rare")
        if options.min_info:
            is_poor = (verdicts == PENDING) & (measures["info"] < options.min_info)
            verdicts[is_poor] = VERDICTS.index("low_info")
        verdicts[[not each.is_readable for each in outcomes]] = VERDICTS.index("unreadable_outcome")
        return records

    def _finish(self, design: _Design, number: int, records: Floats) -> Floats:
        """One outcome's pairs, after any screen. Returns each one's place among the TESTS."""
        options, tests = self._options, np.zeros(len(records))
        fit = functools.partial(self._fit, design, number, records)
        chosen = np.flatnonzero(records[:, VERDICT] == PENDING)
        if options.screen:
            records[chosen] = fit(chosen, "score")
            tests[records[:, VERDICT] == OK] = TESTS.index("score")
            chosen = np.flatnonzero(records[:, field.STATISTIC] > chdtri(1, options.screen))
        found = fit(chosen, "approximate" if options.approx else options.method)
        if options.test == "saddlepoint":
            _with_saddlepoint(found, fit(chosen, "saddlepoint"))
        records[chosen], tests[chosen] = found, TESTS.index(options.test)
        return tests

    def _fit(
        self, design: _Design, number: int, records: Floats, chosen: Integers, mode: str
    ) -> Floats:
        """The chosen ones of those counted records, as that mode of the core finds them."""

        def alone(place: int) -> Any:
            if mode in ("firth", "flac"):
                return self._fit_directly(number, chosen[place])
            return self._with_own_null_model(number, chosen[place], found[place], mode)

        found = self._from_null_model(design, number, records[chosen], chosen, mode)
        return self._complete(found, alone)

    def _from_null_model(
        self, design: _Design, number: int, records: Floats, chosen: Integers, mode: str
    ) -> Floats:
        """Any pair that needs a design of its own is left pending."""
        records[:, field.ANSWER], alpha = failure("pending"), self._options.alpha
        if len(chosen) and (null := self._nulls.model(design.covariates, number, mode)):
            settings, drop = Settings(threads=self._threads), profile_drop(alpha) if alpha else 0
            null.fit(design.block, chosen, records, mode, settings, drop)
        return records

    def _with_own_null_model(self, number: int, j: int, record: Floats, mode: str) -> Any:
        """On the rows that have this exposure."""
        exposure, n = exposure_in(self._block, j), self._block.n
        outcome = self._nulls.outcome(number).without(np.isnan(exposure.dense(n)))
        nulls = NullModels(self._nulls.matrix, lambda _: outcome, 1, False)
        covariates = nulls.covariates(0)
        design = _Design(covariates, block_of([exposure], n, covariates.chosen))
        alone = Pairs(design.block, nulls, self._options._replace(coding="additive"), 1)
        (found,) = alone._from_null_model(design, 0, record[None].copy(), np.arange(1), mode)
        return failure("not_converged") if found[VERDICT] == PENDING else found[field.ANSWER]

    def _fit_directly(self, number: int, j: int) -> list[float]:
        """With few exposures, what is prepared for one serves every outcome."""

        def make() -> DirectModel:
            exposure = exposure_in(self._block, j).dense(self._block.n)
            return DirectModel(self._nulls.matrix, exposure, self._options)

        model = self._direct.get(j, make) if self._is_direct else make()
        return model.fit(self._nulls.outcome(number), self._is_direct)

    def _complete(self, records: Floats, alone: Callable[[int], Any]) -> Floats:
        """Fill in the models that the core has left."""
        left = np.flatnonzero(records[:, VERDICT] == PENDING).tolist()
        for j, found in zip(left, threaded_map(alone, left, self._threads), strict=True):
            route = int(records[j, field.ROUTE]) | int(found[-1]) | ROUTES["own_design"]
            effort = records[j, field.EFFORT].copy()
            records[j, field.ANSWER] = found
            records[j, field.EFFORT] += effort
            records[j, field.ROUTE] = route
        return records


def _with_saddlepoint(fitted: Floats, tails: Floats) -> None:
    """Give the fits the chi-squared whose p-value is the sum of the two tails."""
    is_fitted = fitted[:, VERDICT] == OK
    both, failed = is_fitted & (tails[:, VERDICT] == OK), is_fitted & (tails[:, VERDICT] != OK)
    log_p = np.logaddexp(log_ndtr(tails[both, field.LOWER]), log_ndtr(-tails[both, field.UPPER]))
    fitted[both, field.STATISTIC] = ndtri_exp(np.minimum(log_p, 0) - math.log(2)) ** 2
    fitted[failed, field.ANSWER] = tails[failed, field.ANSWER]
    fitted[:, field.ROUTE] = fitted[:, field.ROUTE].astype(int) | tails[:, field.ROUTE].astype(int)
