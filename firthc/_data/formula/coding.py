"""A formula's matrix, for the fit and for new rows.

A term means what it would as a column of the caller's frame. So it is evaluated on all the rows,
and its gaps are those of its values. Centres, knots and levels are then learnt from the rows that
are kept, with their weights.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats, Mask
from firthc._data.coding import as_frame
from firthc._data.columns import Column, joined, same_values
from firthc._data.formula.context import Context
from firthc._data.formula.evaluation import Evaluation, repeats
from firthc._data.formula.expression import Expression
from firthc._data.formula.parsing import INTERCEPT, Factor, Term
from firthc._data.formula.values import Value, build_matrix, guarded
from firthc._data.sparsity import incomplete_rows, with_nan_rows


def factors_of(terms: Sequence[Term]) -> list[Factor]:
    return list(dict.fromkeys(each for term in terms for each in term if each.kind != "literal"))


@dataclass
class _Learnt:
    context: dict[str, Any]
    state: dict[str, dict]  # of each factor's splines and centring
    values: dict[str, Value] = field(default_factory=dict)  # on all the training rows
    levels: dict[str, list[Any]] = field(default_factory=dict)


@dataclass
class FormulaCoding:
    """It holds the training columns, so all that depends on them can be learnt again wherever it is
    unpickled, with whatever version of formulaic."""

    formula: list[Term]
    columns: list[Column]  # on all the caller's rows
    rows: int
    context: Context
    outside: list[str]  # the columns that were not in the data
    kept: Mask | None = None  # the rows in the model; None for all
    weights: Floats | None = None  # of each row, to learn with
    is_strict: bool = True  # false for one from format 2, which keeps the meaning it had there
    names: list[str] = field(default_factory=list)
    terms: dict[str, list[int]] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)  # of each factor that has them
    fingerprint: Floats | None = None  # of the training matrix
    _learnt: _Learnt | None = None

    def __post_init__(self) -> None:
        self.by_name = {column.name: column for column in self.columns}
        factors = factors_of(self.formula)
        self.expressions = [Expression.read(each, self.by_name.__contains__) for each in factors]

    @property
    def has_intercept(self) -> bool:
        return INTERCEPT in self.formula

    @property
    def variables(self) -> list[str]:
        return list(self.by_name)

    @property
    def term_factors(self) -> dict[str, frozenset[str]]:
        terms = (term for term in self.formula if term != INTERCEPT)
        factors = (frozenset(x.text for x in term if x.kind != "literal") for term in terms)
        return dict(zip(self.terms, factors, strict=True))

    @property
    def sources(self) -> dict[str, list[str]]:
        return {each.text: each.columns for each in self.expressions}

    def kept_rows(self, values: Any) -> Any:
        """Of a Column or Value."""
        return values if self.kept is None else values.take(self.kept)

    def _value(
        self, expression: Expression, columns: Mapping[str, Column], rows: int, learnt: _Learnt,
        weights: Floats | None = None,
    ) -> Value:  # fmt: skip
        own, text = [columns[name] for name in expression.columns], expression.text
        if expression.tree is None:
            return Value(own[0])
        given = Evaluation(learnt.context, rows, learnt.state[text], weights, {}, self.is_strict)
        complete = ~np.any([each.missing for each in own] or np.zeros((1, rows)), axis=0)
        has_gaps = complete.any() and not complete.all()
        if not (self.is_strict or expression.sees_gaps or complete.any()):
            return learnt.values[text].take(np.zeros(rows, int)).blanked(~complete)
        try:
            if self.is_strict or expression.sees_gaps or not has_gaps:
                value = Value.of(text, expression.evaluate(own, given), rows)
                is_whole = all(each.values.dtype.kind != "f" for each in own)
                return value.with_whole_labels() if has_gaps and is_whole else value
        except ValueError:  # some functions refuse a gap, as a conversion to whole numbers does
            if not has_gaps:
                raise
        some = {each.name: each.take(complete) for each in own}
        weights = None if weights is None else weights[complete]
        value = self._value(expression, some, int(complete.sum()), learnt, weights)
        return value.take(np.maximum(complete.cumsum() - 1, 0)).blanked(~complete)

    def evaluated(self) -> _Learnt:
        """Each factor on all the rows, before it is known which are kept."""
        if self._learnt is None:
            learnt = _Learnt(self.context.objects(), {each.text: {} for each in self.expressions})
            with guarded():
                for each in self.expressions:
                    learnt.values[each.text] = self._value(each, self.by_name, self.rows, learnt)
            self._learnt = learnt
        return self._learnt

    def gaps(self) -> Iterator[tuple[str, Mask]]:
        """Each factor's, under the name of the column that causes them if there is one."""
        for expression in self.expressions:
            missing = self.evaluated().values[expression.text].missing
            for name in expression.columns if missing.any() else ():
                yield name, missing & self.by_name[name].missing
                missing = missing & ~self.by_name[name].missing
            yield expression.text, missing

    def learn(self) -> Any:
        """The matrix of the kept rows. One with no weight has NaN if it cannot be coded."""
        learnt, weights = self.evaluated(), self.weights
        if self.kept is not None and self.is_strict:
            weights = self.kept * (1.0 if weights is None else weights)
        counted = np.ones(self.rows, bool) if weights is None else weights > 0
        with guarded():
            for each in self.expressions:
                if learnt.state[each.text] and weights is not None:
                    learnt.state[each.text] = {}
                    value = self._value(each, self.by_name, self.rows, learnt, weights)
                    learnt.values[each.text] = value
            values = {text: self.kept_rows(each) for text, each in learnt.values.items()}
            counted = counted if self.kept is None else counted & self.kept
            levels = {text: x.levels(counted) for text, x in learnt.values.items() if x.is_factor}
            if empty := [text for text, found in levels.items() if not found]:
                raise ValueError(f"{listing(empty)} is missing in every row.")
            count = self.rows if self.kept is None else int(self.kept.sum())
            matrix, names, terms = self._matrix(values, levels, count)
        complete = ~incomplete_rows(matrix)
        probe, some = np.cos(np.arange(complete.sum())), matrix[complete]
        fingerprint = np.array([probe @ some, abs(probe) @ abs(some)])
        if self.fingerprint is None:
            self.names, self.terms, self.levels = names, terms, levels
            self.fingerprint = fingerprint
        elif fingerprint.shape != self.fingerprint.shape or not np.all(
            abs(fingerprint - self.fingerprint) <= 1e-9 * self.fingerprint[1]
        ):
            raise ValueError(
                "The formula no longer gives the columns that were fitted, so it cannot be "
                "applied to new rows. A function that it calls has changed, or formulaic has."
            )
        learnt.levels = levels
        return matrix

    def _ready(self) -> _Learnt:
        if self._learnt is None:
            try:
                self.learn()
            except ValueError:
                self._learnt = None
                raise
        return self.evaluated()

    def blind_to_weights(self) -> list[str]:
        """The factors, such as a split at the median, that repeating the rows would change."""
        if self.weights is None:
            return []
        learnt = self._ready()
        doubtful = [x for x in self.expressions if not x.is_row_by_row(learnt.context)]
        counts = np.maximum(repeats(self.weights), 1) if doubtful else np.ones(1, int)
        rows, found = np.arange(len(counts)).repeat(counts), []
        for each in doubtful:
            repeated = {name: self.by_name[name].take(rows) for name in each.columns}
            try:
                with guarded():
                    value = self._value(each, repeated, len(rows), learnt)
            except ValueError:  # it takes rows from the caller's objects
                continue
            if not self._agree(each.text, value, learnt.values[each.text].take(rows)):
                found.append(each.text)
        return found

    def learnt_otherwise(self, other: FormulaCoding) -> list[str]:
        """The factors whose values in another fit are not those that this one would give."""
        found = []
        for each in self.expressions:
            if each.tree is not None:
                theirs = other._ready().values[each.text]
                try:
                    with guarded():
                        own = self._new_value(each, other.by_name, other.rows)
                except ValueError:
                    own = None
                if own is None or not self._agree(each.text, *map(other.kept_rows, (own, theirs))):
                    found.append(each.text)
        return found

    def _agree(self, text: str, first: Value, second: Value) -> bool:
        a, b = (each.numbers(self._ready().levels.get(text)) for each in (first, second))
        scale = 1e-12 * abs(b[np.isfinite(b)]).max(initial=0)
        return a.shape == b.shape and np.allclose(a, b, 1e-10, scale, equal_nan=True)

    def level_rows(self, factor: str) -> Any:
        """A row of the matrix for each of a factor's levels, with all else as in the first row."""
        learnt, count = self._ready(), len(self.levels[factor])
        first = np.full(count, 0 if self.kept is None else self.kept.argmax())
        values = {text: value.take(first) for text, value in learnt.values.items()}
        every = Column(factor, np.arange(count), np.zeros(count, bool), learnt.levels[factor], True)
        values[factor] = replace(values[factor], column=every)
        with guarded():
            return self._matrix(values, learnt.levels, count)[0]

    def with_terms(self, names: Collection[str]) -> FormulaCoding:
        """The coding of some of the terms, on the same rows, which has yet to `learn`."""
        others = [term for term in self.formula if term != INTERCEPT]
        chosen = [term for name, term in zip(self.terms, others, strict=True) if name in names]
        texts = {each.text for each in factors_of(chosen)}
        expressions = [each for each in self.expressions if each.text in texts]
        used = {name for each in expressions for name in (*each.columns, *each.objects)}
        return FormulaCoding(
            [INTERCEPT] * self.has_intercept + chosen,
            [column for column in self.columns if column.name in used],
            self.rows,
            Context({name: x for name, x in self._ready().context.items() if name in used}),
            [name for name in self.outside if name in used],
            self.kept,
            self.weights,
            self.is_strict,
        )

    def part(self, names: Collection[str]) -> FormulaCoding:
        """As `with_terms`, with nothing to learn, where the terms keep their columns and rows."""
        part, places = self.with_terms(names), list[int]()
        for name in filter(names.__contains__, self.terms):
            part.terms[name] = list(range(len(places), len(places) + len(self.terms[name])))
            places += self.terms[name]
        part.names = [self.names[j] for j in places]
        part.levels = {text: found for text, found in self.levels.items() if text in part.sources}
        part.fingerprint = None if self.fingerprint is None else self.fingerprint[:, places]
        return part

    def _matrix(
        self, values: Mapping[str, Value], levels: Mapping[str, list[Any]], rows: int
    ) -> tuple[Any, list[str], dict[str, list[int]]]:
        matrix, names, terms = build_matrix(self.formula, values, levels, rows)
        gaps = {text: values[text].numbers(found)[:, 0] < 0 for text, found in levels.items()}
        others = (term for term in self.formula if term != INTERCEPT)
        for term, places in zip(others, terms.values(), strict=True):
            for factor in (each.text for each in term if each.text in gaps):
                matrix = with_nan_rows(matrix, gaps[factor], places[0])
        return matrix, names, terms

    def encode(self, new: Any) -> Any:
        frame = as_frame(new, self.variables)
        if frame is None:
            raise ValueError(f"The new rows need named columns: {listing(self.variables)}.")
        absent = [name for name in self.outside if name not in frame]
        given = frame.columns([name for name in self.variables if name not in absent])
        rows, columns = len(given[0]) if given else frame.n_rows, {x.name: x for x in given}
        if absent:
            if (part := self._training_rows(columns, rows)) is None:
                raise ValueError(
                    f"The formula took {listing(absent)} from outside the data, so new rows need "
                    "columns of those names."
                )
            columns |= {name: self.by_name[name].take(part) for name in absent}
        if not rows:
            return np.empty((0, len(self.names)))
        learnt = self._ready()
        with guarded():
            values = {each.text: self._new_value(each, columns, rows) for each in self.expressions}
            for text, levels in learnt.levels.items():
                values[text].check_levels(levels, self.sources[text])
            return self._matrix(values, learnt.levels, rows)[0]

    def _training_rows(self, columns: Mapping[str, Column], rows: int) -> Any:
        """All those, or the kept ones, if that is what the columns hold; else None."""
        for part in [np.ones(self.rows, bool), *([] if self.kept is None else [self.kept])]:
            trained = (self.by_name[name].take(part) for name in columns)
            if np.count_nonzero(part) == rows and all(map(same_values, columns.values(), trained)):
                return part
        return None

    def _new_value(self, expression: Expression, given: Mapping[str, Column], rows: int) -> Value:
        """An expression such as x - x.mean() is applied to new rows only if they leave its values
        on the training rows as they were, whether they are put before those or after."""
        text, learnt = expression.text, self._ready()
        trained = {name: self.by_name[name] for name in expression.columns}
        columns = {name: given[name].typed_as(column) for name, column in trained.items()}
        if expression.tree is None:
            return self._value(expression, columns, rows, learnt)
        if (part := self._training_rows(columns, rows)) is not None:
            return learnt.values[text].take(part)
        if expression.is_row_by_row(learnt.context):
            return self._value(expression, columns, rows, learnt)

        def evaluated(first: Mapping[str, Column], second: Mapping[str, Column]) -> Value:
            both = {name: joined(first[name], second[name]) for name in trained}
            weights = None if self.kept is None else np.r_[self.kept, np.ones(rows)][order]
            return self._value(expression, both, self.rows + rows, learnt, weights)

        order = np.arange(self.rows + rows)
        after = evaluated(trained, columns)
        order = np.roll(order, rows)
        before = evaluated(columns, trained).take(np.argsort(order))
        on_training = map(self.kept_rows, (after.take(slice(self.rows)), learnt.values[text]))
        if not (self._agree(text, *on_training) and self._agree(text, before, after)):
            raise ValueError(
                f"{text!r} depends on all the rows, so it would mean something else for new ones. "
                "Use center(), scale() or fixed numbers, or compute it as a column before the fit."
            )
        return after.take(slice(self.rows, None))
