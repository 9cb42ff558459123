"""A formula, with the caller's columns and objects that it names."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._data.columns import Column
from firthc._data.containers import common_index, index_of, is_frame
from firthc._data.formula.coding import FormulaCoding, factors_of
from firthc._data.formula.context import Context, caller_scope
from firthc._data.formula.expression import Expression, outside_column
from firthc._data.formula.parsing import INTERCEPT, Term, parse, term_name
from firthc._data.tables import Frame, read_column


class Formula:
    def __init__(self, text: str, frame: Frame, reserved: Sequence[str]) -> None:
        """A dot does not stand for the `reserved` columns."""
        self._parsed = parsed = parse(text, [name for name in frame.names if name not in reserved])
        self._frame, self._scope, self._outside = frame, caller_scope(), dict[str, Any]()
        self._expressions = {
            factor: Expression.read(factor, self._is_column)
            for factor in factors_of([parsed.outcome, *parsed.terms])
        }
        self._objects = {
            name: self._scope[name]
            for each in self._expressions.values()
            for name in each.objects
            if name in self._scope
        }
        self._check_objects()
        removed = [factor.text for factor in parsed.removed if factor.kind == "lookup"]
        if absent := [name for name in removed if not self._is_column(name)]:
            warn(
                f"The formula leaves out {listing(absent)}, but the data have no such column; they "
                f"have {listing(frame.names)}.",
                FirthcWarning,
            )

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

    def _coding(self, terms: list[Term]) -> FormulaCoding:
        """With private copies of all that it uses, so that the caller may go on to change them."""
        expressions = [self._expressions[each] for each in factors_of(terms)]
        names = list(dict.fromkeys(name for each in expressions for name in each.columns))
        outside = [name for name in names if name not in self._frame and self._is_column(name)]
        common_index({"the data": self._frame.native} | self._outside)
        inside = iter(self._frame.columns([name for name in names if name not in outside]))
        columns = [
            (read_column(self._outside[name], name) if name in outside else next(inside)).copy()
            for name in names
        ]
        used = {name for each in expressions for name in each.objects}
        context = {name: x for name, x in self._objects.items() if name in used}
        for name, found in context.items():
            if self._has_rows(found) and index_of(found) is not None:
                context[name] = found.reset_index(drop=True).copy()
            elif isinstance(found, (list, dict, set, np.ndarray)):
                context[name] = copy.copy(found)
        return FormulaCoding(terms, columns, self._frame.n_rows, Context(context), outside)

    @property
    def outcome_name(self) -> str:
        return term_name(self._parsed.outcome)

    def outcome(self) -> Column:
        coding, name = self._coding([self._parsed.outcome]), self.outcome_name
        if not coding.columns:
            raise ValueError(f"The outcome {name!r} uses no column of the data.")
        first, *others = values = list(coding.evaluated().values.values())
        if first.column is not None and not others:
            return read_column(first.column, name)
        return read_column(
            np.prod([read_column(x.numbers(None), name).values for x in values], 0), name
        )

    def coding(self, intercept: bool) -> FormulaCoding:
        """Of the right-hand side. It has yet to `learn`."""
        coding = self._coding([x for x in self._parsed.terms if intercept or x != INTERCEPT])
        self._warn_of_slips({column.name: column for column in coding.columns})
        return coding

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
