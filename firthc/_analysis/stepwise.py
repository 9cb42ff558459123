"""Add or drop whole terms, one at a time, in the data or in a resample."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import NoEstimateError
from firthc._base.settings import Settings
from firthc._data.coding import containing_terms
from firthc._data.formula.coding import FormulaCoding
from firthc._data.sample import Sample
from firthc._data.sparsity import in_best_form
from firthc._inference.combinations import wald_statistic
from firthc._inference.fitted import Fitted
from firthc._inference.hypotheses import term_positions
from firthc._inference.pvalues import log_tail
from firthc._inference.refits import Resample, refit
from firthc._inference.request import Inference
from firthc._likelihood.design import build_design
from firthc._methods import Method
from firthc._methods.base import estimate_soundly

# The models of the data that resamples start from are kept, up to about this many entries.
KEPT_ENTRIES = 2**23

Terms = tuple[str, ...]


class Step(NamedTuple):
    log_pvalue: float
    term: str
    statistic: float
    df: int


class Rule(NamedTuple):
    direction: str
    alpha: float
    keep: Terms
    aliased: str


@dataclass
class Path:
    terms: Terms
    steps: list[Step]
    untested: list[str]  # the terms whose test failed at some step


class Stepwise:
    """All the models have the same rows: those that are complete in the largest."""

    def __init__(self, sample: Sample, method: Method, settings: Settings, rule: Rule) -> None:
        assert isinstance(sample.labels.coding, FormulaCoding)
        self.sample, self.method, self.settings, self.rule = sample, method, settings, rule
        self.coding = sample.labels.coding
        self.inside = containing_terms(self.coding, powers=True)
        # With an intercept and every part of each interaction, no term stands in for another.
        factors = set(self.coding.term_factors.values())
        self.keeps_columns = self.coding.has_intercept and all(
            own - {x} in factors for own in factors for x in own if len(own) > 1
        )
        room = KEPT_ENTRIES // (len(sample.y) * (sample.matrix.shape[1] + 8))
        self.model = functools.lru_cache(max(room, 4))(self._model)

    def _model(self, terms: Terms) -> Fitted:
        """The very fit that `fit` would give for these terms."""
        labels, matrix = self.sample.labels, self.sample.matrix
        if self.keeps_columns:
            coding = self.coding.part(terms)
            matrix = in_best_form(matrix[:, [j for x in terms for j in self.coding.terms[x]]])
        else:
            coding = self.coding.with_terms(terms)
            matrix = coding.learn()
        labels = replace(labels, coding=coding, selected=True)
        sample = replace(self.sample, matrix=matrix, labels=labels)
        design = build_design(sample, self.rule.aliased, self.settings.threads, merge=False)
        design, estimate = estimate_soundly(self.method, design, self.settings)
        return Fitted(design, self.method, estimate)

    def in_resample(self, resample: Resample, threads: int) -> tuple[Terms, Fitted] | None:
        """The chosen terms and their model; None if some fit or test on the way has no answer."""

        @functools.lru_cache(2)
        def model(terms: Terms) -> Fitted:
            neighbour = self.model(terms)
            design = neighbour.design.reweighted(*resample)
            if (estimate := refit(design, self.method, neighbour.estimate, threads)) is None:
                raise NoEstimateError("The resample has no estimate.")
            return Fitted(design, self.method, estimate)

        try:
            path = self.run(model)
            return None if path.untested else (path.terms, model(path.terms))
        except NoEstimateError:
            return None

    def run(self, model: Callable[[Terms], Fitted]) -> Path:
        every, backward = tuple(self.coding.terms), self.rule.direction == "backward"
        path, level = Path(every if backward else self.rule.keep, [], []), np.log(self.rule.alpha)
        while (
            tests := self._removals(path.terms, model) if backward else self._entries(path, model)
        ):
            path.untested += [test.term for test in tests if np.isnan(test.log_pvalue)]
            known = [test for test in tests if not np.isnan(test.log_pvalue)]
            best = (max if backward else min)(known, key=lambda test: test.log_pvalue, default=None)
            if best is None or (best.log_pvalue <= level if backward else best.log_pvalue >= level):
                break
            path.steps.append(best)
            path.terms = tuple(x for x in every if (x in path.terms) != (x == best.term))
        return path

    def _removals(self, terms: Terms, model: Callable[[Terms], Fitted]) -> list[Step]:
        if len(terms) == 1 and not self.coding.has_intercept:
            return []
        free = [
            term
            for term in terms
            if term not in self.rule.keep and not any(x in terms for x in self.inside[term])
        ]
        return _tests(model(terms), free) if free else []

    def _entries(self, path: Path, model: Callable[[Terms], Fitted]) -> list[Step]:
        absent = [term for term in self.coding.terms if term not in path.terms]
        blocked = {higher for term in absent for higher in self.inside[term]}
        return [
            _tests(model(tuple(x for x in self.inside if x == term or x in path.terms)), [term])[0]
            for term in absent
            if term not in blocked
        ]


def _tests(fitted: Fitted, terms: Sequence[str]) -> list[Step]:
    """Each term's test in that model, with NaN where it fails. Those of one size go together."""
    positions, asked, found = term_positions(fitted), Inference(fitted), dict[str, Step]()

    def size(term: str) -> int:
        return len(positions[term])

    for df, group in itertools.groupby(sorted(terms, key=size), size):
        names = list(group)
        rows = fitted.contrasts(np.array([positions[name] for name in names], int))
        if not (fitted.converged and df):
            statistics: Any = np.full(len(names), 0.0 if fitted.converged else np.nan)
        elif asked.test_kind == "profile":
            statistics = fitted.estimate.surface.tests(rows, np.zeros((len(names), df))).answer
        else:
            statistics = np.array(
                [wald_statistic(fitted, asked.factor, x, np.zeros(df)) for x in rows]
            )
        for name, x in zip(names, statistics.tolist(), strict=True):
            found[name] = Step(log_tail(x, df) if df else -x, name, x, df)
    return [found[term] for term in terms]
