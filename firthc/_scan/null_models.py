"""Each outcome's null models, made when first needed, and shared by blocks and threads."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from firthc._base.typing import Floats
from firthc._core.bindings import NullModel, Screen
from firthc._scan.cache import Cache
from firthc._scan.null_fits import (
    Covariates,
    Fit,
    digest_of_gaps,
    fit_for_approximation,
    fit_for_exact_fits,
    fit_for_scores,
)
from firthc._scan.outcomes import GAP, Outcome

# The bytes that are kept from block to block of each of: screens, which take 16 for each row and
# outcome, or as much as the covariates for an outcome by itself; null models, which take about 50;
# and the covariates of outcomes that have their own.
ROOM = 2**30
# A scan of no more exposures than this is one block, and keeps none of those.
ONE_BLOCK = 16


class NullModels:
    """For outcomes with fixed offsets. Each is known by its number."""

    def __init__(
        self, matrix: Floats, outcome: Callable[[int], Outcome], n_exposures: int, may_share: bool
    ) -> None:
        """If outcomes with gaps `may_share` the covariates of all the rows, a gap has no weight."""
        self.matrix, self.n_exposures = matrix, n_exposures
        self._make_outcome, self._may_share, self._small = outcome, may_share, Cache()
        room = ROOM * (n_exposures > ONE_BLOCK)
        self._screens, self._models, self._own_covariates = (Cache(room) for _ in range(3))

    def outcome(self, number: int) -> Outcome:
        return self._small.get(("outcome", number), lambda: self._make_outcome(number))

    def gaps(self, number: int) -> bytes | None:
        """What names the outcome's own covariates, or None if it has those of all the rows."""

        def find() -> bytes | None:
            if outcome.n == len(outcome.codes) or (
                self._may_share and self._shared().suit(outcome)
            ):
                return None
            return digest_of_gaps(outcome)

        outcome = self.outcome(number)
        return self._small.get(("gaps", number), find)

    def _shared(self) -> Covariates:
        return self._small.get("covariates", lambda: Covariates(self.matrix))

    def covariates(self, number: int) -> Covariates:
        if (gaps := self.gaps(number)) is None:
            return self._shared()
        codes = self.outcome(number).codes
        return self._own_covariates.get(
            gaps, lambda: Covariates(self.matrix, np.flatnonzero(codes != GAP))
        )

    def _fit(self, covariates: Covariates, number: int, mode: str) -> Fit | None:
        kind = {"saddlepoint": "score", "flac": "firth"}.get(mode, mode)

        def find() -> Fit | None:
            rows = covariates.rows(self.outcome(number))
            if kind == "approximate":
                return fit_for_approximation(rows, self._fit(covariates, number, "score"))
            if kind == "score":
                return fit_for_scores(rows)
            return fit_for_exact_fits(rows, self.n_exposures)

        return self._small.get((kind, number), find)

    def screen(self, covariates: Covariates, numbers: list[int]) -> tuple[Screen | None, list[int]]:
        """For those of the outcomes whose null model could be fitted, which are returned too."""
        fits = {x: fit for x in numbers if (fit := self._fit(covariates, x, "score"))}

        def make() -> Screen:
            rows = [(covariates.rows(self.outcome(x)), fit.top) for x, fit in fits.items()]
            return Screen(covariates.by_row, rows)

        return self._screens.get(tuple(fits), make) if fits else None, list(fits)

    def model(self, covariates: Covariates, number: int, mode: str) -> NullModel | None:
        """What that mode of the core sets out from. A screen leaves it few score tests."""
        if (fit := self._fit(covariates, number, mode)) is None:
            return None

        def make() -> NullModel:
            return NullModel(covariates.rows(self.outcome(number)), covariates.by_row, *fit)

        return make() if mode == "score" else self._models.get((mode, number), make)
