"""Turn what the factors evaluate to into a model's matrix."""

from __future__ import annotations

import contextlib
import math
import os
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.typing import Floats, Integers, Mask
from firthc._data.columns import Column, check_length
from firthc._data.containers import index_of
from firthc._data.formula.evaluation import Fields, Marked, Step
from firthc._data.formula.parsing import INTERCEPT, Term, term_name
from firthc._data.sparsity import NARROW, in_best_form, incomplete_rows
from firthc._data.tables import check_width, read_column

# formulaic sees a factor only as its number between two of these, which Unicode keeps for private
# use. It hides a level that begins with two underscores, so one goes before those too.
_OPAQUE = "\ue000"
_lock = [threading.RLock()]
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _lock.insert(0, threading.RLock()))


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Run formulaic, with its errors as a plain ValueError.

    pandas changes the warning filters as it works, which two threads cannot do at once.
    """
    errors = require("formulaic.errors", "formula")
    try:
        with _lock[0], np.errstate(all="ignore"):
            yield
    except errors.FormulaicError as error:
        raise ValueError(f"The formula cannot be used: {error}") from None


@dataclass
class Value:
    """One factor on some rows: a column, or several."""

    column: Column | None
    fields: Fields | None = None
    mark: Marked | None = None

    @classmethod
    def of(cls, text: str, step: Step, rows: int) -> Value:
        found = step.value
        mark, values = (found, found.values) if isinstance(found, Marked) else (None, found)
        if (fields := Fields.of(values)) is not None:
            for part in fields.values():
                check_length(text, len(part), rows)
            return cls(None, fields).blanked(step.hidden)
        if (index := index_of(values)) is not None and not np.array_equal(index, range(rows)):
            raise ValueError(f"{text!r} gives a Series whose index is not that of the data's rows.")
        column = read_column(values, text)
        check_length(text, len(column), rows)
        column = column.blanked(step.hidden)
        if mark:
            column = replace(column.as_factor(), declared=True)
            column = column if mark.levels is None else column.restricted(list(mark.levels))
        return cls(column, None, mark)

    @property
    def is_factor(self) -> bool:
        return self.column is not None and self.column.is_factor

    @property
    def missing(self) -> Mask:
        if self.column is None:
            return incomplete_rows(self.numbers(None))
        return self.column.missing

    def levels(self, rows: Mask) -> list[Any]:
        """Those that C() lists, or else those that occur in the rows."""
        assert self.column is not None
        if self.mark and self.mark.levels is not None:
            return list(self.mark.levels)
        return self.column.take(rows).factor_levels()

    def check_levels(self, known: Sequence[Any], sources: Sequence[str]) -> None:
        """Refuse a new level. If C() only marks a column, the error names that column."""
        assert self.column is not None
        is_marked = self.mark and len(sources) == 1 and "(" not in self.column.name[2:]
        replace(self.column, name=sources[0] if is_marked else self.column.name).places_in(known)

    def numbers(self, levels: Sequence[Any] | None) -> Floats:
        """A matrix that is equal for equal values."""
        if self.column is None:
            return np.column_stack(list((self.fields or {}).values()))
        if not self.is_factor:
            return self.column.numbers()[:, None]
        return self.column.restricted(levels or []).values[:, None].astype(float)

    def take(self, rows: slice | Integers | Mask) -> Value:
        if self.fields is not None:
            return Value(None, self.fields.each(lambda part: part[rows]))
        return replace(self, column=self.column.take(rows))  # type: ignore[union-attr]

    def with_whole_labels(self) -> Value:
        """A gap makes whole numbers real in pandas, which should not change the levels' names."""
        labels = self.column and self.column.labels
        if not (self.column and labels and all(type(x) is float and x % 1 == 0 for x in labels)):
            return self
        return replace(self, column=replace(self.column, labels=list(map(int, labels))))

    def blanked(self, rows: Mask) -> Value:
        if self.fields is not None:
            return Value(None, self.fields.each(lambda part: np.where(rows, np.nan, part)))
        return replace(self, column=self.column.blanked(rows))  # type: ignore[union-attr]

    def for_formulaic(self, levels: list[Any] | None) -> Any:
        """A missing label counts as the first level here."""
        formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
        if self.column is None:
            spans = self.fields is not None and self.fields.spans_intercept
            parts = dict(self.fields or {})
            return formulaic.FactorValues(
                parts, kind="numerical", spans_intercept=spans, drop_field=0
            )
        if levels is None:
            return self.column.numbers()
        codes = np.maximum(self.column.as_factor().restricted(levels).values, 0)
        shown = [_OPAQUE + x if isinstance(x, str) and x.startswith("__") else x for x in levels]
        series = pandas.Series(pandas.Categorical.from_codes(codes, shown))
        if mark := self.mark:
            return formulaic.transforms.C(
                series, mark.contrasts, spans_intercept=mark.spans_intercept
            )
        return series


def build_matrix(
    terms: Sequence[Term], values: Mapping[str, Value], levels: Mapping[str, list[Any]], rows: int
) -> tuple[Any, list[str], dict[str, list[int]]]:
    """The matrix without the intercept, its columns' names, and each term's columns."""
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    types, texts = require("formulaic.parser.types", "formula"), list(values)
    sizes = {text: len(x.fields or ".") for text, x in values.items()}
    sizes |= {text: len(found) - 1 for text, found in levels.items()}
    widths = [math.prod(sizes[x.text] for x in term if x.kind != "literal") for term in terms]
    for term, width in zip(terms, widths, strict=True):
        check_width(width, f"The term {term_name(term)!r}")
    check_width(sum(widths) - (shift := INTERCEPT in terms))

    opaque = {text: f"{_OPAQUE}{j}{_OPAQUE}" for j, text in enumerate(texts)}

    def looked_up(text: str, kind: str) -> Any:
        if kind == "literal":
            return types.Factor(text, eval_method=kind)
        return types.Factor(opaque[text], eval_method="lookup")

    own = [types.Term([looked_up(*factor) for factor in term]) for term in terms]
    built = formulaic.SimpleFormula(own).get_model_matrix(
        pandas.DataFrame(index=range(rows)),
        context={opaque[text]: x.for_formulaic(levels.get(text)) for text, x in values.items()},
        na_action="ignore",
        output="sparse" if sum(widths) > NARROW and levels else "numpy",
    )
    indices = built.model_spec.term_indices
    places = {
        term_name(term): [j - shift for j in indices[theirs]]
        for term, theirs in zip(terms, own, strict=True)
        if term != INTERCEPT
    }
    if empty := [term for term, columns in places.items() if not columns]:
        raise ValueError(f"The term {listing(empty)} is constant: it has only one level.")
    names = [
        re.sub(rf"{_OPAQUE}(?:(\d+){_OPAQUE})?", lambda m: texts[int(m[1])] if m[1] else "", name)
        for name in built.model_spec.column_names[shift:]
    ]
    check_width(len(names))
    return in_best_form(built.astype(float, copy=False)[:, int(shift) :]), names, places
