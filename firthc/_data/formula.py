"""Formulas, through formulaic."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.typing import Floats
from firthc._data.coding import as_frame
from firthc._data.columns import Column
from firthc._data.tables import Frame, check_width, read_column

_BARE_FACTOR = re.compile(r"C\(\s*`?(.+?)`?\s*[,)]")


def _guarded(action: Callable[[], Any]) -> Any:
    """Run formulaic, with its errors and its warning of an unseen level as ValueError."""
    errors = require("formulaic.errors", "formula")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", errors.DataMismatchWarning)
            return action()
    except errors.DataMismatchWarning as warning:
        raise ValueError(f"A factor has a level that the fit did not see. {warning}") from None
    except (errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula cannot be used: {error}") from error


def _frame(columns: Sequence[Column], rows: int, levels: Mapping[str, list[Any]]) -> Any:
    """Complete columns as a plain pandas frame, whatever library they came from."""
    pandas = require("pandas", "formula")
    data = {
        column.name: pandas.Categorical.from_codes(
            column.places_in(levels[column.name]), levels[column.name]
        )
        if column.name in levels
        else column.objects()
        if column.is_factor
        else column.values
        for column in columns
    }
    return pandas.DataFrame(data, index=range(rows))


class Formula:
    """A parsed formula, and the caller's columns and objects that it names."""

    def __init__(self, text: str, available: Sequence[str], scope: Mapping[str, Any]) -> None:
        formulaic = require("formulaic", "formula")
        context = {"__formulaic_variables_available__": list(available)}
        parsed = _guarded(lambda: formulaic.Formula.from_spec(text, context=context))
        sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) for side in sides) or (
            len(parsed.lhs) != 1
        ):
            raise ValueError(f"A formula has the form 'outcome ~ a + b', unlike {text!r}.")
        self._left, self._right = parsed.lhs, parsed.rhs
        self._factors = [factor for term in self._right for factor in term.factors]
        self.outcome_name = str(self._left[0])
        self._text, self._scope = text, scope

    @staticmethod
    def _names_in(side: Any, table: Frame) -> list[str]:
        names: list[str] = []
        for factor in (factor for term in side for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                quoted = re.findall(r"`(.+?)`|\bQ\(['\"](.+?)['\"]\)", factor.expr)
                code = re.sub(r"`.+?`|'.*?'|\".*?\"", "_", factor.expr)
                # Identifiers, but not attributes, called functions or keyword arguments.
                words = re.findall(r"(?<![\w.])[^\W\d]\w*\b(?!\s*(?:\(|=[^=]))", code)
                names += [word for word in (*words, *map("".join, quoted)) if word in table]
        return list(dict.fromkeys(names))

    def columns(self, table: Frame) -> list[Column]:
        """The columns that the right-hand side uses."""
        return table.columns(self._names_in(self._right, table))

    def _context(self) -> dict[str, Any]:
        """The caller's objects that the formula names. formulaic's own functions come first."""
        own = require("formulaic.transforms", "formula").TRANSFORMS
        words = set(re.findall(r"[^\W\d]\w*", self._text))
        return {
            word: self._scope[word] for word in words if word in self._scope and word not in own
        }

    def outcome(self, table: Frame) -> Column:
        columns = table.columns(self._names_in(self._left, table))
        if [column.name for column in columns] == [self.outcome_name]:
            return columns[0]
        if not columns:
            raise ValueError(f"The outcome {self.outcome_name!r} uses no column of the data.")
        complete = ~np.any([column.missing for column in columns], axis=0)
        frame = _frame([column.take(complete) for column in columns], complete.sum(), {})
        values = _guarded(
            lambda: self._left.get_model_matrix(frame, context=self._context(), na_action="ignore")
        )
        y = np.full(len(complete), np.nan)
        y[complete] = read_column(values.__wrapped__, self.outcome_name).numbers()
        return read_column(y, self.outcome_name)

    def _check_factors(self, columns: Sequence[Column]) -> None:
        """Refuse numbers stored as text, and factors too wide to build."""
        by_name = {column.name: column for column in columns}
        for term in self._right:
            width = []
            for factor in term.factors:
                wrapped = _BARE_FACTOR.match(factor.expr)
                if wrapped and wrapped[1] in by_name:
                    width.append(len(by_name[wrapped[1]].levels()) - 1)
                elif factor.expr in by_name and by_name[factor.expr].is_factor:
                    width.append(len(by_name[factor.expr].factor_levels()) - 1)
            check_width(math.prod(width), f"The term {str(term)!r}")

    def learn(
        self, columns: Sequence[Column], rows: int, intercept: bool
    ) -> tuple[FormulaCoding, Floats, bool]:
        """The coding, its matrix, and whether the model has an intercept."""
        self._check_factors(columns)
        terms = [term for term in self._right if intercept or str(term) != "1"]
        right = type(self._right)(terms)
        levels = {column.name: column.levels() for column in columns if column.is_factor}
        context = {
            name: value for name, value in self._context().items()
            if all(name != column.name for column in columns)
            and any(re.search(rf"\b{name}\b", factor.expr) for factor in self._factors)
        }  # fmt: skip
        built = _guarded(
            lambda: right.get_model_matrix(
                _frame(columns, rows, levels), context=context, na_action="ignore", output="numpy"
            )
        )
        coding = FormulaCoding(built.model_spec, [each.name for each in columns], levels, context)
        if empty := [term for term, places in coding.terms.items() if not places]:
            raise ValueError(f"The term {listing(empty)} is constant: it has only one level.")
        check_width(len(coding.names))
        return coding, coding.without_intercept(built), coding.has_intercept


@dataclass(slots=True)
class FormulaCoding:
    spec: Any  # formulaic's ModelSpec, with the state of splines and centring
    variables: list[str]
    levels: dict[str, list[Any]]
    context: dict[str, Any]

    @property
    def has_intercept(self) -> bool:
        return any(str(term) == "1" for term in self.spec.terms)

    @property
    def names(self) -> list[str]:
        return list(self.spec.column_names[self.has_intercept :])

    @property
    def terms(self) -> dict[str, list[int]]:
        shift = self.has_intercept
        return {
            str(term): [j - shift for j in places]
            for term, places in self.spec.term_indices.items()
            if str(term) != "1"
        }

    def without_intercept(self, built: Any) -> Floats:
        return np.asarray(built, dtype=float)[:, self.has_intercept :]

    def encode(self, new: Any) -> Floats:
        table = as_frame(new, self.variables)
        if table is None:
            raise ValueError(f"The new rows need named columns: {listing(self.variables)}.")
        columns = table.columns(self.variables)
        if not columns:
            return np.empty((len(new), 0))
        wrapped = {
            match[1]: state["categories"]
            for expression, (_, state) in self.spec.encoder_state.items()
            if (match := _BARE_FACTOR.match(expression)) and "categories" in state
        }
        for place, column in enumerate(columns):
            if (known := self.levels.get(column.name, wrapped.get(column.name))) is not None:
                column.places_in(known)
            if column.name not in self.levels and column.is_factor:
                columns[place] = read_column(column.numbers(), column.name)
        complete = ~np.any([column.missing for column in columns], axis=0)
        matrix = np.full((len(complete), len(self.names)), np.nan)
        if complete.any():
            frame = _frame([each.take(complete) for each in columns], complete.sum(), self.levels)
            matrix[complete] = self.without_intercept(
                _guarded(lambda: self.spec.get_model_matrix(frame, context=self.context))
            )
        return matrix
