"""A result as a model of the marginaleffects package, whose inference is Wald's."""

from __future__ import annotations

import re
from typing import Any

import narwhals
import numpy as np

from firthc._base.errors import FirthcWarning, listing, require, warn
from firthc._base.public import publish
from firthc._base.typing import Floats
from firthc._data.coding import Coding
from firthc._data.tables import Frame
from firthc._inference.prediction import Targets
from firthc._methods.base import logistic
from firthc._result.result import Result

__all__ = ["Model"]

_classes: Any = require("marginaleffects.classes", "marginaleffects")
_polars: Any = require("polars", "marginaleffects")


class Model(_classes.ModelAbstract):
    """A fit as a model to pass to marginaleffects' ``avg_slopes``, ``predictions`` and the others.

    marginaleffects knows nothing of the fit's weights: give them again as ``wts=``.

    Parameters
    ----------
    {result}
    data : data frame
        The frame that was fitted. An offset must be one of its columns, named in the fit.
    """

    def __init__(self, result: Result, data: Any) -> None:
        labels, frame = result._design.labels, Frame(data)
        if result.method._corrects_predictions:
            raise ValueError("King and Zeng's predictions need more than the coefficients.")
        table = narwhals.from_native(_polars.DataFrame(data) if type(data) is dict else data)
        table = table.to_polars().with_columns(
            _polars.Series(x.name, x.objects().tolist(), _polars.Enum(x.levels()))
            for x in frame.columns(labels.coding.variables)
            if x.is_factor and all(isinstance(label, str) for label in x.levels())
        )
        self._factors = _numeric_factors(labels.coding)
        if labels.used is not None and len(table) == len(labels.used):
            table = table.filter(labels.used)
        kept = result._design.kept
        vault = _classes.ModelVault(
            coef=result.params[kept],
            coefnames=np.array(result._design.names),
            formula="1 ~ " + " + ".join(f"`{name}`" for name in labels.coding.variables),
            variable_names=[labels.outcome, *labels.coding.variables],
            modeldata=table,
            package="firthc",
        )
        super().__init__(result, vault)

    def validation(self) -> None:
        """As marginaleffects' own, whose test for a binary column of floats fails in polars 2."""
        self.validate_coef()
        self.validate_response_name()
        self.validate_formula()
        self.validate_modeldata()
        table = self.get_modeldata()
        names = self.model._design.labels.coding.variables
        self.vault.variables_type = {name: _variable_type(table[name]) for name in names}
        self.vault.variables_type |= dict.fromkeys(self._factors, "character")

    def get_vcov(self, vcov: Any = True) -> Floats | None:
        """The covariance of the estimates.

        Parameters
        ----------
        vcov : bool or str
            True for the default, false for none, or a kind of `firthc.Result.cov_params`.

        Returns
        -------
        array or None
            A row and a column for each coefficient.
        """
        if vcov is False:
            return None
        kept = self.model._design.kept
        return self.model.cov_params("fisher" if vcov is True else vcov)[np.ix_(kept, kept)]

    def get_exog(self, newdata: Any) -> Floats:
        """Code rows as the model does.

        Parameters
        ----------
        newdata : polars.DataFrame
            The rows.

        Returns
        -------
        array
            The model's columns, and last the offset.
        """
        design = self.model._design
        targets = Targets.read(design, newdata).without_inestimable(design)
        offset = np.where(np.isnan(targets.link(self.model._fitted)), np.nan, targets.offset)
        return np.column_stack([targets.matrix() @ design.recipes.T, offset])

    def get_predict(self, params: Floats, newdata: Any) -> Any:
        """Predict probabilities with other coefficients.

        Parameters
        ----------
        params : array
            The coefficients.
        newdata : array or polars.DataFrame
            The rows, or what `get_exog` makes of them.

        Returns
        -------
        polars.DataFrame
            An estimate for each row.
        """
        rows = newdata if isinstance(newdata, np.ndarray) else self.get_exog(newdata)
        risks = logistic(rows @ np.append(params, 1))
        return _polars.DataFrame(
            {"rowid": np.arange(len(risks), dtype=np.int32), "estimate": risks}
        )


def _numeric_factors(coding: Coding) -> list[str]:
    """The variables that enter only through C(). One that enters through other bands stays a
    number, but has no slope, which is warned of."""
    found = []
    for name in coding.variables:
        factors = [text for text, own in coding.sources.items() if name in own]
        marks = [x for x in factors if re.match(rf"C\(`?{re.escape(name)}`?[,)]", x)]
        steps = [x for x in factors if x != name and (coding.levels.get(x) or re.search("[<>]", x))]
        if marks == factors:
            found.append(name)
        elif steps:
            warn(
                f"{listing(steps)} makes the risk jump with {name!r}, so a slope of that variable "
                "has no meaning. Compare its values instead.",
                FirthcWarning,
            )
    return found


def _variable_type(column: Any) -> str:
    if not column.dtype.is_numeric():
        return "boolean" if column.dtype == _polars.Boolean else "character"
    if ((column == 0) | (column == 1)).all():
        return "binary"
    return "integer" if column.dtype.is_integer() else "numeric"


publish(globals())
