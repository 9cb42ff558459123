"""The caller's own columns on the fitted rows, from a design."""

from __future__ import annotations

from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.typing import Floats
from firthc._data.columns import Column
from firthc._data.formula.coding import FormulaCoding
from firthc._data.variables import split_into_variables
from firthc._likelihood.design import Design


def unit_rows(design: Design) -> Any:
    """The working columns on each of the caller's rows, sparse if the design is."""
    return design.per_unit(design.rows.compact())


def unit_offset(design: Design) -> Floats | float:
    return 0.0 if design.rows.offset is None else design.per_unit(design.rows.offset)


def training_columns(design: Design) -> dict[str, Column]:
    """Each variable of the model. Those of a formula are exact, and others so to rounding."""
    labels = design.labels
    if isinstance(labels.coding, FormulaCoding):
        return {column.name: labels.coding.kept_rows(column) for column in labels.coding.columns}
    columns = split_into_variables(_training_matrix(design), labels.coding)
    if lost := [name for name in labels.coding.variables if name not in columns]:
        raise ValueError(
            f"This result was stored without the values of {listing(lost)}. Fit it again, or give "
            "margins() the data as over=, and test_nested() a result."
        )
    return columns


def _training_matrix(design: Design) -> Any:
    recipes = np.zeros((design.rows.k, design.width))
    recipes[:, design.kept] = design.recipes.T
    if design.aliases:
        recipes[:, np.add(design.aliases.dropped, design.intercept)] = design.aliases.relations
    recipes = recipes[:, design.intercept :]
    if not design.rows.is_sparse:
        return unit_rows(design) @ recipes
    from scipy.sparse import csc_array

    return csc_array(unit_rows(design) @ csc_array(recipes))
