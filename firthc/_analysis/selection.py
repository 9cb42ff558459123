"""Backward and forward selection."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from firthc._analysis.stepwise import Rule, Stepwise, Terms
from firthc._base.errors import ConvergenceWarning, check_choice, listing, warn
from firthc._base.layout import Displayed, Layout
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.settings import MAX_ITER, TOL, read_settings
from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._data.coding import containing_terms
from firthc._data.formula.coding import FormulaCoding
from firthc._data.sample import Sample, per_row_options, read_sample
from firthc._data.sparsity import in_best_form
from firthc._fit import check_aliased, checked_prevalence, checked_result
from firthc._inference.pvalues import format_pvalue
from firthc._inference.refits import Cells, Resample, refit_each, report_failures, work_of
from firthc._inference.request import SELECTION_CAVEAT
from firthc._inference.validation import validate_modeller
from firthc._methods import Method, resolve_method
from firthc._result import storage
from firthc._result.result import Result


@public
class Selection(Stored, Displayed):
    """What `select` returns. It prints as a report.

    Attributes
    ----------
    terms : list
        The chosen terms, in the formula's order.
    result : Result
        Their model, on the rows that are complete in all the candidates.
    steps : table
        For each `step`, the `action`, its `term`, and that term's `statistic`, `df` and `pvalue`.
    stability : table or None
        For each candidate `term`, whether it is `selected`, and the `frequency` with which the
        bootstrap resamples select it. None without `n_resamples`.
    n_failed : int
        How many resamples had no estimate, and take no part in `stability`.
    """

    _version = 3

    def __init__(self, search: Stepwise, terms: Terms, result: Result, steps: Table) -> None:
        self._search, self.terms, self.result, self.steps = search, list(terms), result, steps
        self.stability: Table | None = None
        self.n_failed = 0

    def validate(
        self, n_resamples: int = 200, seed: int = 0, *, progress: bool | None = None
    ) -> Table:
        """The model's performance, corrected for optimism with the selection repeated each time.

        Parameters
        ----------
        {n_resamples, seed, progress}

        Returns
        -------
        Table
            As from `Result.validate`.
        """

        def model(resample: Resample, threads: int) -> Any:
            found = self._search.in_resample(resample, threads)
            return found and (found[1].design, found[1].estimate)

        table = validate_modeller(self.result._fitted, model, n_resamples, seed, progress)
        return table._noting("Each resample repeats the selection.")

    def summary(self, *args: Any, **options: Any) -> Any:
        """The chosen model's table of odds ratios.

        Parameters
        ----------
        *args, **options
            As for `Result.summary`.

        Returns
        -------
        Summary
            The table, with a note that its tests and intervals ignore the selection.
        """
        return self.result.summary(*args, **options)

    def to_frame(self, backend: str | None = None) -> Any:
        """The table of steps, as a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            A row for each step.
        """
        return self.steps.to_frame(backend)

    def _measure_stability(self, count: int, seed: int, progress: bool | None) -> None:
        def chosen(resample: Resample, threads: int) -> Terms | None:
            found = self._search.in_resample(resample, threads)
            return found and found[0]

        design, terms = self.result._design, list(self._search.coding.terms)
        resamples, threads = (
            Cells.of(design).quick_bootstrap(count, seed),
            self._search.settings.threads,
        )
        each = refit_each(chosen, resamples, count, work_of(design), threads, progress)
        found = [own for own in each if own is not None]
        self.n_failed = count - len(found)
        self.stability = Table({
            "term": terms,
            "selected": [term in self.terms for term in terms],
            "frequency": [sum(x in own for own in found) / (len(found) or math.nan) for x in terms],
        })._noting(
            f"The frequencies are from {count:,} bootstrap resamples.",
            report_failures(self.n_failed, count, "bootstrap", "the frequencies"),
        )  # fmt: skip

    def _layout(self) -> Layout:
        rule, header = self._search.rule, ["", "Fate", "p-value at that step"]
        fates = {
            term: [f"{action} at step {step}", format_pvalue(math.log(p) if p else -math.inf)]
            for step, action, term, _, _, p in zip(*self.steps.to_dict().values(), strict=True)
        }
        cells = [
            [term, *fates.get(term, ["kept" if term in self.terms else "not added", ""])]
            for term in self._search.coding.terms
        ]
        notes = [SELECTION_CAVEAT]
        if self.stability is not None:
            header, notes = [*header, "Chosen in resamples"], [*self.stability._notes, *notes]
            for row, share in zip(cells, self.stability.frequency, strict=True):
                row.append(f"{share:.0%}")
        above = [
            f"{rule.direction.title()} selection at alpha = {rule.alpha:g}",
            self.result.method._title(),
            f"Chosen: {' + '.join(self.terms) or 'the intercept alone'}",
        ]
        return Layout(above, header, cells, notes)

    def _state(self) -> dict[str, Any]:
        sample, state = self._search.sample, dict(vars(self))
        rows = storage.matrix_state(sample.matrix), sample.y, sample.weights, sample.offset
        state["_search"] = (rows, tuple(self._search.rule))
        return state | storage.labels_state(sample.labels)

    def _take_state(self, state: dict[str, Any]) -> None:
        labels, ((matrix, *rows), rule) = storage.restored_labels(state), state["_search"]
        for name in ("terms", "result", "steps", "stability", "n_failed"):
            setattr(self, name, state[name])
        y, weights, offset = rows
        sample = Sample(in_best_form(storage.restored_matrix(matrix)), y, weights, offset, labels)
        settings = self.result._fitted.estimate.surface.settings
        self._search = Stepwise(sample, self.result.method, settings, Rule(*rule))


@public
def select(
    formula: str,
    data: Any,
    direction: str = "backward",
    alpha: float = 0.157,
    keep: Iterable[str] | str = (),
    n_resamples: int = 0,
    seed: int = 0,
    *,
    method: str | Method = "firth",
    intercept: bool = True,
    weights: Any = None,
    offset: Any = None,
    trials: Any = None,
    sampling_weights: Any = None,
    prevalence: float | None = None,
    event: Any = None,
    missing: str = "raise",
    aliased: str = "raise",
    n_starts: int = 1,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Selection:
    """Choose among a formula's terms by stepwise tests.

    Each step drops the term with the largest p-value above `alpha`, or adds the one with the
    smallest below it, and refits. A term is tested in the model that holds it, by the method's own
    kind of test. An interaction is in the model only with its parts, and a power only with the
    lower ones.

    Parameters
    ----------
    formula : str
        The model with every candidate term.
    data : data frame or dict
        Its variables.
    direction : {"backward", "forward"}
        Whether to start from all the terms, or from none.
    alpha : float
        The threshold of the p-values. The default is AIC's rule for one coefficient.
    keep : str or list of str
        Terms that are always in the model.
    n_resamples : int
        In how many bootstrap resamples to repeat the selection, to see how stable it is.
    {seed, method, intercept, weights, offset, trials, sampling_weights, prevalence, event, missing,
    aliased, n_starts, max_iter, tol, n_threads, progress}

    Returns
    -------
    Selection
        The chosen model, and the steps that led to it. It prints as a report.

    Examples
    --------
    >>> firthc.select("case ~ age + oc + dia", firthc.datasets.load_sex2()).terms
    ['age', 'dia']
    """
    check_choice("direction", direction, ("backward", "forward"))
    if not isinstance(formula, str):
        raise ValueError("select() chooses among the terms of a formula, such as 'y ~ a + b'.")
    if not 0 < alpha <= 1:
        raise ValueError(f"alpha is a level for p-values, between 0 and 1, not {alpha!r}.")
    count = n_resamples and positive_integer(n_resamples, "n_resamples")
    chosen, settings = resolve_method(method), read_settings(max_iter, tol, n_threads, n_starts)
    check_aliased(aliased, chosen)
    options = per_row_options(weights, offset, trials, sampling_weights)
    sample = read_sample(formula, data, bool(intercept), options, event, missing)
    if prevalence is not None:
        sample.labels.prevalence = checked_prevalence(prevalence, sample)
    rule = Rule(direction, alpha, _kept_terms(sample.labels.coding, keep), aliased)

    search = Stepwise(sample, chosen, settings, rule)
    path = search.run(search.model)
    if path.untested:
        warn(
            f"The test of {listing(dict.fromkeys(path.untested))} failed at some step, which "
            "therefore passed over it.",
            ConvergenceWarning,
        )
    steps = Table({
        "step": np.arange(len(path.steps)) + 1,
        "action": np.full(len(path.steps), "dropped" if direction == "backward" else "added"),
        "term": np.array([step.term for step in path.steps], str),
        "statistic": [step.statistic for step in path.steps],
        "df": np.array([step.df for step in path.steps], int),
        "pvalue": np.exp([step.log_pvalue for step in path.steps]),
    })  # fmt: skip
    final = search.model(path.terms)
    result = checked_result(final.design, chosen, final.estimate)
    selection = Selection(search, path.terms, result, steps)
    if count:
        selection._measure_stability(count, seed, progress)
    search.model.cache_clear()
    return selection


def _kept_terms(coding: Any, keep: Iterable[str] | str) -> Terms:
    """With the parts of any interaction. A factor may go by the name of its variable."""
    assert isinstance(coding, FormulaCoding)

    def spellings(term: str, factors: frozenset[str]) -> list[set[str]]:
        variables = {name for factor in factors for name in coding.sources[factor]}
        return [{term.replace(" ", "")}, {x.replace(" ", "") for x in factors}, variables]

    kept = set()
    for name in [keep] if isinstance(keep, str) else keep:
        text = str(name).replace(" ", "")
        known = {term: spellings(term, own) for term, own in coding.term_factors.items()}
        parts = set(text.split(":"))
        found = [term for term, own in known.items() if {text} in own[:2] or parts in own[:2]]
        found = found or [term for term, own in known.items() if parts == own[2]]
        if not found:
            raise ValueError(f"keep= names {name!r}, but the terms are {listing(coding.terms)}.")
        kept.update(found)
    inside = containing_terms(coding, powers=True)
    return tuple(term for term in coding.terms if term in kept or kept.intersection(inside[term]))
