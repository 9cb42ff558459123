"""From a model's matrix back to the caller's variables and the levels of its factors."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats
from firthc._data.coding import Coding, containing_terms
from firthc._data.columns import Column
from firthc._data.containers import as_array, is_sparse
from firthc._data.formula.coding import FormulaCoding


def find_factor(coding: Coding, name: str) -> str:
    """The factor that is a term of its own, from its text or the variable that it is made from."""
    factors = [text for text, levels in coding.levels.items() if levels]
    sources = coding.sources
    found = [x for x in factors if x == name] or [
        x for x in factors if sources.get(x) == [name] or x.startswith((f"C({name})", f"C({name},"))
    ]
    if len(found) != 1:
        known = f"The model's factors are {listing(factors)}." if factors else "It has none."
        raise ValueError(f"{name!r} does not name one factor of the model. {known}")
    term, factor = _own_term(coding, found[0]), found[0]
    if term is None or containing_terms(coding)[term]:
        raise ValueError(
            f"{factor!r} is part of an interaction, so the differences between its levels depend "
            "on other variables. Use margins(), which averages over them, or contrast()."
        )
    return factor


def _own_term(coding: Coding, factor: str) -> str | None:
    return next((term for term, own in coding.term_factors.items() if own == {factor}), None)


def level_codes(coding: Coding, factor: str) -> tuple[list[int], Floats]:
    """The positions of a factor's own columns, and the values that they take for each level."""
    places = coding.terms[_own_term(coding, factor) or factor]
    if isinstance(coding, FormulaCoding):
        return places, as_array(coding.level_rows(factor)[:, places], factor)
    every = coding.names
    names = np.array([every[j] for j in places])
    levels = coding.levels[factor] or ()
    codes = 1.0 * np.array([np.isin(names, [f"{factor}[T.{x}]", f"{factor}[{x}]"]) for x in levels])
    if codes.sum() != len(places):
        raise ValueError(f"The stored result does not say how {factor!r} was coded. Fit it again.")
    return places, codes


def split_into_variables(matrix: Any, coding: Coding) -> dict[str, Column]:
    """Each variable that is a term of its own. The matrix may have errors of rounding."""
    columns, terms, levels = {}, coding.terms, coding.levels
    for name in coding.variables:
        if (text := name if name in terms else f"C({name})") not in terms or (
            len(terms[text]) > 1 and not levels.get(text)
        ):
            continue
        if not (labels := levels.get(text)):
            (place,) = terms[text]
            values = matrix[:, [place]].toarray()[:, 0] if is_sparse(matrix) else matrix[:, place]
            columns[name] = Column(name, values, ~np.isfinite(values))
            continue
        places, codes = level_codes(coding, text)
        level = np.rint(matrix[:, places] @ codes.argmax(axis=0))
        missing = np.isnan(level)
        columns[name] = Column(
            name, np.where(missing, -1, level).astype(int), missing, labels, True
        )
        if text != name and not any(isinstance(label, str) for label in labels):
            columns[name] = Column(name, np.array(labels)[columns[name].values], missing)
    return columns
