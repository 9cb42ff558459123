"""Turn what the factors evaluate to into a model's matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.packing import plain
from firthc._base.typing import Floats, Integers, Mask
from firthc._data.columns import Column, check_length
from firthc._data.containers import index_of
from firthc._data.formula.expression import Marked
from firthc._data.formula.parsing import INTERCEPT, Term, term_name
from firthc._data.sparsity import NARROW, in_best_form
from firthc._data.tables import check_width, read_column


@dataclass
class Value:
    """One factor on some rows: a column, or several that formulaic knows how to name."""

    column: Column | None
    several: Any = None
    mark: Marked | None = None

    @classmethod
    def of(cls, text: str, found: Any, rows: int) -> Value:
        mark, values = (found, found.values) if isinstance(found, Marked) else (None, found)
        is_coded = getattr(getattr(values, "__formulaic_metadata__", None), "encoder", None)
        if is_coded or isinstance(values, dict) or np.ndim(values) == 2:
            parts = values.values() if isinstance(values, dict) else [values]
            for part in parts:
                check_length(text, len(part), rows)
            return cls(None, values)
        values = getattr(values, "__wrapped__", values)
        if (index := index_of(values)) is not None and not np.array_equal(index, range(rows)):
            raise ValueError(f"{text!r} gives a Series whose index is not that of the data's rows.")
        column = read_column(values, text)
        check_length(text, len(column), rows)
        if mark:
            column = replace(column.as_factor(), declared=True)
            column = column if mark.levels is None else _restricted(column, list(mark.levels))
        return cls(column, None, mark)

    @property
    def is_factor(self) -> bool:
        return self.column is not None and self.column.is_factor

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
            several = getattr(self.several, "__wrapped__", self.several)
            return np.column_stack(
                list(several.values()) if isinstance(several, dict) else [several]
            )
        if not self.is_factor:
            return self.column.numbers()[:, None]
        return _restricted(self.column, levels or []).values[:, None].astype(float)

    def take(self, rows: slice | Integers) -> Value:
        if self.column is not None:
            return replace(self, column=self.column.take(rows))
        several = getattr(self.several, "__wrapped__", self.several)
        if isinstance(several, dict):
            part: Any = {key: np.asarray(each)[rows] for key, each in several.items()}
        else:
            part = several[rows]
        if metadata := getattr(self.several, "__formulaic_metadata__", None):
            part = require("formulaic", "formula").FactorValues(part, metadata=metadata)
        return Value(None, part)


def _restricted(column: Column, levels: Sequence[Any]) -> Column:
    """With just those levels; any other value is missing."""
    places = {plain(level): j for j, level in enumerate(levels)}
    codes = np.array([*(places.get(plain(x), -1) for x in column.labels or ()), -1])[column.values]
    return Column(column.name, codes, codes < 0, list(levels), True)


def missing_rows(values: Mapping[str, Value], rows: int) -> Mask:
    out = np.zeros(rows, bool)
    for value in values.values():
        if value.column is not None:
            out |= value.column.missing
    return out


def build_matrix(
    terms: Sequence[Term], values: Mapping[str, Value], levels: Mapping[str, list[Any]], rows: int
) -> tuple[Any, list[str], dict[str, list[int]]]:
    """The matrix without the intercept, its columns' names, and each term's columns.

    A missing label counts as the first level here, so the caller must deal with such rows.
    """
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    types = require("formulaic.parser.types", "formula")
    context: dict[str, Any] = {}
    for text, value in values.items():
        if value.column is None:
            context[text] = value.several
        elif text not in levels:
            context[text] = value.column.numbers()
        else:
            codes = np.maximum(_restricted(value.column.as_factor(), levels[text]).values, 0)
            context[text] = pandas.Series(pandas.Categorical.from_codes(codes, levels[text]))
            if mark := value.mark:
                context[text] = formulaic.transforms.C(
                    context[text], mark.contrasts, spans_intercept=mark.spans_intercept
                )

    widths = [math.prod(len(levels.get(f.text, "..")) - 1 for f in term) for term in terms]
    for term, width in zip(terms, widths, strict=True):
        check_width(width, f"The term {term_name(term)!r}")
    looked_up = [
        types.Term(
            [
                types.Factor(text, eval_method=kind.replace("python", "lookup"))
                for text, kind in term
            ]
        )
        for term in terms
    ]
    built = formulaic.SimpleFormula(looked_up).get_model_matrix(
        pandas.DataFrame(index=range(rows)),
        context=context,
        na_action="ignore",
        output="sparse" if sum(widths) > NARROW else "numpy",
    )
    shift, spec = INTERCEPT in terms, built.model_spec
    places = {
        str(term): [j - shift for j in columns]
        for term, columns in spec.term_indices.items()
        if str(term) != "1"
    }
    if empty := [term for term, columns in places.items() if not columns]:
        raise ValueError(f"The term {listing(empty)} is constant: it has only one level.")
    check_width(len(spec.column_names) - shift)
    matrix = built.__wrapped__.astype(float, copy=False)[:, int(shift) :]
    return in_best_form(matrix), list(spec.column_names[shift:]), places
