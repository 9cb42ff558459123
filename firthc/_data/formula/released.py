"""The formula of a result in format 1, which holds formulaic's ModelSpec and no columns."""

from __future__ import annotations

import pickle
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.typing import Floats
from firthc._data.coding import as_frame
from firthc._data.formula.values import guarded


@dataclass
class ReleasedFormulaCoding:
    names: list[str]
    terms: dict[str, list[int]]
    term_factors: dict[str, frozenset[str]]
    variables: list[str]
    levels: dict[str, list[Any]]  # of each factor that has them
    labelled: dict[str, list[Any]]  # the same, of each column
    spec: bytes  # the ModelSpec and its context, which only new rows need

    @classmethod
    def of(
        cls, spec: Any, variables: list[str], levels: dict[str, list[Any]], context: dict[str, Any]
    ) -> ReleasedFormulaCoding:
        indices = {term: at for term, at in spec.term_indices.items() if str(term) != "1"}
        shift = len(indices) < len(spec.term_indices)
        categories = {
            text: list(state["categories"])
            for text, (_, state) in spec.encoder_state.items()
            if "categories" in state
        }
        used = {str(variable).partition(".")[0] for variable in spec.variables}
        return cls(
            list(spec.column_names[shift:]),
            {str(term): [j - shift for j in places] for term, places in indices.items()},
            {str(term): frozenset(each.expr for each in term.factors) for term in indices},
            variables,
            categories,
            levels,
            pickle.dumps((spec, {name: x for name, x in context.items() if name in used})),
        )

    @property
    def sources(self) -> dict[str, list[str]]:
        factors = set().union(*self.term_factors.values())
        return {
            text: [x for x in self.variables if re.search(rf"(?<!\w){re.escape(x)}(?!\w)", text)]
            for text in factors
        }

    def encode(self, new: Any) -> Floats:
        pandas, frame = require("pandas", "formula"), as_frame(new, self.variables)
        if frame is None:
            raise ValueError(f"The new rows need named columns: {listing(self.variables)}.")
        columns, data = frame.columns(self.variables), {}
        if not columns:
            return np.empty((frame.n_rows, 0))
        complete = ~np.any([column.missing for column in columns], axis=0)
        for column in (each.take(complete) for each in columns):
            for text, levels in self.levels.items():
                if text.replace("`", "").startswith((f"C({column.name})", f"C({column.name},")):
                    column.places_in(levels)
            if (known := self.labelled.get(column.name)) is not None:
                labels = self._spec()[0].encoder_state.get(column.name, (0, {}))[1]
                codes = column.places_in(known)
                data[column.name] = pandas.Categorical.from_codes(
                    codes, labels.get("categories", known)
                )
            elif column.values.dtype.kind in "iu" and not column.is_factor:
                data[column.name] = column.values.astype(np.int64)
            else:
                data[column.name] = (
                    column.values if column.values.dtype == bool else column.numbers()
                )
        matrix = np.full((len(complete), len(self.names)), np.nan)
        if complete.any():
            spec, context = self._spec()
            with guarded():
                built = np.asarray(spec.get_model_matrix(pandas.DataFrame(data), context), float)
            matrix[complete] = built[:, built.shape[1] - len(self.names) :]
        return matrix

    def _spec(self) -> tuple[Any, dict[str, Any]]:
        return pickle.loads(self.spec)
