"""A formula's matrix, for the fit and for new rows."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Floats, Mask
from firthc._data.coding import as_frame
from firthc._data.columns import Column, joined, same_values
from firthc._data.containers import common_index, index_of, is_frame
from firthc._data.formula.context import Context, caller_scope
from firthc._data.formula.expression import Expression, outside_column
from firthc._data.formula.parsing import INTERCEPT, Factor, Term, guarded, parse, term_name
from firthc._data.formula.values import Value, build_matrix, missing_rows
from firthc._data.sparsity import incomplete_rows, with_nan_rows
from firthc._data.tables import Frame, read_column


def _factors(terms: Sequence[Term]) -> list[Factor]:
    return list(dict.fromkeys(each for term in terms for each in term if each.kind != "literal"))


def _evaluate(
    expression: Expression, columns: Mapping[str, Column], context: Mapping, state: dict, rows: int
) -> Value:
    own = [columns[name] for name in expression.columns]
    if expression.source == "_0":
        return Value(own[0])
    return Value.of(expression.text, expression.evaluate(own, context, state), rows)


class Formula:
    """A formula, with the caller's columns and objects that it names."""

    def __init__(self, text: str, frame: Frame, reserved: Sequence[str]) -> None:
        """A dot does not stand for the `reserved` columns."""
        self._parsed = parse(text, [name for name in frame.names if name not in reserved])
        self._frame, self._scope, self._outside = frame, caller_scope(), dict[str, Any]()
        with guarded():
            self._expressions = {
                factor: Expression.read(factor, self._is_column)
                for factor in _factors([self._parsed.outcome, *self._parsed.terms])
            }
        common_index({"the data": frame.native} | self._outside)
        self._objects = {
            name: self._scope[name]
            for each in self._expressions.values()
            for name in each.objects
            if name in self._scope
        }
        self._check_objects()

    def _is_column(self, name: str) -> bool:
        if name in self._frame:
            return True
        if (found := outside_column(name, self._scope, self._frame.n_rows)) is not None:
            self._outside[name] = found
        return found is not None

    def _check_objects(self) -> None:
        for expression in self._expressions.values():
            for name in expression.operands:
                if index_of(self._objects.get(name)) is not None:
                    raise ValueError(
                        f"{name!r} has another index than the data, so its rows may not "
                        "correspond. Make it a column of the data."
                    )
        tables = {name: x for name, x in self._objects.items() if self._has_rows(x)}
        common_index({"the data": self._frame.native} | tables)

    def _has_rows(self, found: Any) -> bool:
        is_table = isinstance(found, np.ndarray) and found.ndim == 2
        return (is_table or (is_frame(found) and not isinstance(found, Mapping))) and (
            len(found) == self._frame.n_rows
        )

    def _read(self, expressions: Sequence[Expression]) -> list[Column]:
        names = list(dict.fromkeys(name for each in expressions for name in each.columns))
        outside = [name for name in names if name not in self._frame and self._is_column(name)]
        common_index({"the data": self._frame.native} | self._outside)
        inside = iter(self._frame.columns([name for name in names if name not in outside]))
        return [
            read_column(self._outside[name], name) if name in outside else next(inside)
            for name in names
        ]

    def _context(self, expressions: Sequence[Expression], used: Mask) -> dict[str, Any]:
        """The caller's objects, safe from later changes, and with only the rows in use."""
        names = {name for each in expressions for name in each.objects}
        context = {name: x for name, x in self._objects.items() if name in names}
        for name, found in context.items():
            if self._has_rows(found):
                rows = found if used.all() else found[used]
                context[name] = rows if index_of(rows) is None else rows.reset_index(drop=True)
            elif isinstance(found, (list, dict, set, np.ndarray)):
                context[name] = copy.copy(found)
        return context

    @property
    def outcome_name(self) -> str:
        return term_name(self._parsed.outcome)

    def outcome(self) -> Column:
        rows, name = self._frame.n_rows, self.outcome_name
        expressions = [self._expressions[each] for each in _factors([self._parsed.outcome])]
        columns = self._read(expressions)
        if not columns:
            raise ValueError(f"The outcome {name!r} uses no column of the data.")
        if [each.source for each in expressions] == ["_0"]:
            return columns[0]
        used = ~np.any(
            [each.missing for each in _needed(columns, expressions)] or np.zeros((1, rows)), 0
        )
        known, context = (
            {each.name: each.take(used) for each in columns},
            self._context(expressions, used),
        )
        with guarded():
            found = [_evaluate(each, known, context, {}, int(used.sum())) for each in expressions]
        first = found[0].column
        if first is not None and len(found) == 1 and first.is_factor:
            values = np.full(rows, -1)
            values[used] = first.values
            return Column(name, values, values < 0, first.labels, first.declared)
        y = np.full(rows, np.nan)
        y[used] = np.prod([read_column(each.numbers(None), name).values for each in found], axis=0)
        return read_column(y, name)

    def columns(self) -> tuple[list[Column], list[Column]]:
        """The columns that the right-hand side uses, and those of them that may not be missing."""
        expressions = [self._expressions[each] for each in _factors(self._parsed.terms)]
        columns = self._read(expressions)
        self._warn_of_slips({column.name: column for column in columns})
        return columns, _needed(columns, expressions)

    def _warn_of_slips(self, columns: Mapping[str, Column]) -> None:
        for left, symbol, right in self._parsed.slips:
            nests = symbol == "/"
            if nests and not (
                left in columns and not columns[left].is_factor and len(columns[left].levels()) > 10
            ):
                continue
            means = f"{left} + {left}:{right}" if nests else f"just {left}"
            power = {"^": "**", ":": "*"}.get(symbol, symbol)
            warn(
                f"In a formula, {left}{symbol}{right} means {means}. For arithmetic, write "
                f"I({left}{power}{right}).",
                FirthcWarning,
            )

    def learn(
        self, columns: Sequence[Column], used: Mask, intercept: bool
    ) -> tuple[FormulaCoding, Any]:
        """The coding and its matrix, from the columns on the rows that are `used`."""
        terms = [term for term in self._parsed.terms if intercept or term != INTERCEPT]
        context = self._context([self._expressions[each] for each in _factors(terms)], used)
        outside = [column.name for column in columns if column.name not in self._frame]
        coding = FormulaCoding(terms, list(columns), int(used.sum()), Context(context), outside)
        return coding, coding.learn()


def _needed(columns: Sequence[Column], expressions: Sequence[Expression]) -> list[Column]:
    names = {name for each in expressions if not each.handles_missing for name in each.columns}
    return [column for column in columns if column.name in names]


@dataclass
class _Learnt:
    expressions: list[Expression]
    context: dict[str, Any]
    state: dict[str, dict]  # of each factor's splines and centring
    values: dict[str, Value]  # on the training rows
    levels: dict[str, list[Any]]


@dataclass
class FormulaCoding:
    """It holds the training columns, so all that depends on them can be learnt again wherever it is
    unpickled, with whatever version of formulaic."""

    formula: list[Term]
    columns: list[Column]
    rows: int
    context: Context
    outside: list[str]  # the columns that were not in the data
    names: list[str] = field(default_factory=list)
    terms: dict[str, list[int]] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)  # of each factor that has them
    fingerprint: Floats | None = None  # of the training matrix
    _learnt: _Learnt | None = None

    @property
    def has_intercept(self) -> bool:
        return INTERCEPT in self.formula

    @property
    def variables(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def term_factors(self) -> dict[str, frozenset[str]]:
        factors = (
            frozenset(each.text for each in term) for term in self.formula if term != INTERCEPT
        )
        return dict(zip(self.terms, factors, strict=True))

    def learn(self) -> Any:
        """The training matrix, with NaN in the rows where a factor has gone missing."""
        columns, context = {column.name: column for column in self.columns}, self.context.objects()
        with guarded():
            expressions = [Expression.read(f, columns.__contains__) for f in _factors(self.formula)]
            state: dict[str, dict] = {each.text: {} for each in expressions}
            values = {
                each.text: _evaluate(each, columns, context, state[each.text], self.rows)
                for each in expressions
            }
            known = ~missing_rows(values, self.rows)
            known = known if known.any() else ~known
            levels = {text: each.levels(known) for text, each in values.items() if each.is_factor}
            if empty := [text for text, found in levels.items() if not found]:
                raise ValueError(f"{listing(empty)} is missing in every row.")
            matrix, names, terms = self._matrix(values, levels, self.rows)
        complete = ~incomplete_rows(matrix)
        probe = np.cos(np.arange(complete.sum()))
        fingerprint = np.array([probe @ matrix[complete], abs(probe) @ abs(matrix[complete])])
        if self.fingerprint is None:
            self.names, self.terms, self.levels, self.fingerprint = (
                names,
                terms,
                levels,
                fingerprint,
            )
        elif fingerprint.shape != self.fingerprint.shape or not np.all(
            abs(fingerprint - self.fingerprint) <= 1e-9 * self.fingerprint[1]
        ):
            raise ValueError(
                "The formula no longer gives the columns that were fitted, so it cannot be "
                "applied to new rows. A function that it calls has changed, or formulaic has."
            )
        self._learnt = _Learnt(expressions, context, state, values, levels)
        return matrix

    def _ready(self) -> _Learnt:
        if self._learnt is None:
            self.learn()
        assert self._learnt is not None
        return self._learnt

    def sources(self) -> dict[str, list[str]]:
        """The variables that each factor is made from."""
        return {each.text: list(each.columns) for each in self._ready().expressions}

    def level_rows(self, factor: str) -> Any:
        """A row of the matrix for each of a factor's levels, with all else as in the first row."""
        learnt, count = self._ready(), len(self.levels[factor])
        values = {text: value.take(np.zeros(count, int)) for text, value in learnt.values.items()}
        every = Column(factor, np.arange(count), np.zeros(count, bool), learnt.levels[factor], True)
        values[factor] = replace(values[factor], column=every)
        with guarded():
            return self._matrix(values, learnt.levels, count)[0]

    def with_terms(self, names: Collection[str]) -> FormulaCoding:
        """The coding of some of the terms, which has yet to `learn`."""
        others = [term for term in self.formula if term != INTERCEPT]
        chosen = [term for name, term in zip(self.terms, others, strict=True) if name in names]
        texts = {each.text for each in _factors(chosen)}
        expressions = [each for each in self._ready().expressions if each.text in texts]
        used = {name for each in expressions for name in (*each.columns, *each.objects)}
        return FormulaCoding(
            [INTERCEPT] * self.has_intercept + chosen,
            [column for column in self.columns if column.name in used],
            self.rows,
            Context({name: x for name, x in self._ready().context.items() if name in used}),
            [name for name in self.outside if name in used],
        )

    def part(self, names: Collection[str]) -> FormulaCoding:
        """As `with_terms`, with nothing to learn, where the terms keep their columns and rows."""
        part, places = self.with_terms(names), list[int]()
        for name in filter(names.__contains__, self.terms):
            part.terms[name] = list(range(len(places), len(places) + len(self.terms[name])))
            places += self.terms[name]
        texts = {each.text for each in _factors(part.formula)}
        part.names = [self.names[j] for j in places]
        part.levels = {text: found for text, found in self.levels.items() if text in texts}
        part.fingerprint = None if self.fingerprint is None else self.fingerprint[:, places]
        return part

    def _matrix(
        self, values: Mapping[str, Value], levels: Mapping[str, list[Any]], rows: int
    ) -> tuple[Any, list[str], dict[str, list[int]]]:
        matrix, names, terms = build_matrix(self.formula, values, levels, rows)
        others = (term for term in self.formula if term != INTERCEPT)
        for term, places in zip(others, terms.values(), strict=True):
            gaps = missing_rows({f.text: values[f.text] for f in term if f.text in levels}, rows)
            matrix = with_nan_rows(matrix, gaps, places[0])
        return matrix, names, terms

    def encode(self, new: Any) -> Any:
        frame = as_frame(new, self.variables)
        if frame is None:
            raise ValueError(f"The new rows need named columns: {listing(self.variables)}.")
        absent = [name for name in self.outside if name not in frame]
        columns = frame.columns([name for name in self.variables if name not in absent])
        trained = {column.name: column for column in self.columns}
        rows = len(columns[0]) if columns else frame.n_rows
        if absent and not (
            rows == self.rows and all(same_values(x, trained[x.name]) for x in columns)
        ):
            raise ValueError(
                f"The formula took {listing(absent)} from outside the data, so new rows need "
                "columns of those names."
            )
        return self.encode_columns(trained | {column.name: column for column in columns}, rows)

    def encode_columns(self, columns: Mapping[str, Column], rows: int) -> Any:
        learnt, columns = self._ready(), dict(columns)
        for trained in self.columns:
            if not trained.is_factor and columns[trained.name].is_factor:
                columns[trained.name] = read_column(columns[trained.name].numbers(), trained.name)
        gaps = [column.missing for column in _needed(list(columns.values()), learnt.expressions)]
        complete = ~np.any(gaps or np.zeros((1, rows)), axis=0)
        if not complete.any():
            return np.full((rows, len(self.names)), np.nan)
        if not complete.all():
            columns = {name: column.take(complete) for name, column in columns.items()}
        count = int(complete.sum())
        with guarded():
            values = {
                e.text: self._new_value(e, learnt, columns, count) for e in learnt.expressions
            }
            sources = {each.text: each.columns for each in learnt.expressions}
            for text, levels in learnt.levels.items():
                values[text].check_levels(levels, sources[text])
            matrix = self._matrix(values, learnt.levels, count)[0]
        if complete.all():
            return matrix
        return with_nan_rows(matrix[np.maximum(complete.cumsum() - 1, 0)], ~complete, slice(None))

    def _new_value(
        self, expression: Expression, learnt: _Learnt, columns: Mapping[str, Column], rows: int
    ) -> Value:
        """An expression such as x - x.mean() is applied to new rows only if they leave its values
        on the training rows as they were, whether they are put before those or after."""
        text, state = expression.text, learnt.state[expression.text]
        trained = {
            column.name: column for column in self.columns if column.name in expression.columns
        }
        if rows == self.rows and all(same_values(columns[name], trained[name]) for name in trained):
            return learnt.values[text]
        if expression.is_row_by_row(learnt.context):
            return _evaluate(expression, columns, learnt.context, state, rows)

        def evaluated(first: Mapping[str, Column], second: Mapping[str, Column]) -> Value:
            both = {name: joined(first[name], second[name]) for name in trained}
            return _evaluate(expression, both, learnt.context, state, self.rows + rows)

        levels, value = learnt.levels.get(text), evaluated(trained, columns)
        after, before = value.numbers(levels), evaluated(columns, trained).numbers(levels)
        expected = np.vstack([learnt.values[text].numbers(levels), after[self.rows :]])
        scale = 1e-12 * abs(expected[np.isfinite(expected)]).max(initial=0)
        if not np.allclose([after, np.roll(before, -rows, 0)], expected, 1e-10, scale, True):
            raise ValueError(
                f"{text!r} depends on all the rows, so it would mean something else for new ones. "
                "Use center(), scale() or fixed numbers, or compute it as a column before the fit."
            )
        return value.take(slice(self.rows, None))
