"""firthmodels' statsmodels-style model."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from firthc._base.errors import FirthcWarning, check_choice, require, warn
from firthc._base.packing import pack, unpack
from firthc._base.typing import Floats
from firthc._data.containers import as_array, common_index, is_frame, name_of
from firthc._data.formula.reading import Formula
from firthc._data.sample import Labels, read_sample
from firthc._data.tables import Frame, read_matrix
from firthc._result.result import Result
from firthc._result.storage import labels_state, restored_labels
from firthc._result.summary import Summary, number
from firthc.compat._estimator import FirthLogisticRegression


class FirthLogit:
    """Stands in for ``firthmodels.adapters.statsmodels.FirthLogit``.

    Parameters
    ----------
    endog : array or series
        The outcome, 0 or 1.
    exog : array or data frame
        The columns, with their own constant, as in statsmodels.
    {offset/estimator, penalty_weight}
    missing : {"none", "drop", "raise"}
        What to do with rows that have missing values.
    """

    endog_names = "y"
    _labels: Labels | None = None  # of a formula

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        offset: Any = None,
        penalty_weight: float = 0.5,
        missing: str = "none",
    ) -> None:
        if missing == "drop":
            raise NotImplementedError(
                'Drop the incomplete rows first, or use firthc.fit(missing="drop").'
            )
        common_index({"endog": endog, "exog": exog, "offset": offset})
        self.endog, self.exog = as_array(endog, "endog"), as_array(exog, "exog")
        if self.exog.dtype == object:
            self.exog = read_matrix(exog, "exog", parse=True)
        self.offset = None if offset is None else as_array(offset, "offset")
        self.endog_names = name_of(endog, "y")
        self.penalty_weight = penalty_weight
        if missing == "raise" and any(np.isnan(each).any() for each in (self.endog, self.exog)):
            raise ValueError("endog or exog contains NaN.")
        numbered = (f"x{j + 1}" for j in range(self.exog.shape[1]))
        self.exog_names = list(getattr(exog, "columns", numbered))

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, subset: Any = None, **options: Any
    ) -> FirthLogit:
        """Make a model from a formula. As in firthmodels, rows with missing values are dropped.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ a + C(b)"``.
        data : pandas.DataFrame
            Its variables.
        subset : array, optional
            The rows to use, as for ``data.loc``.
        **options
            As for the class.

        Returns
        -------
        FirthLogit
            The model, not yet fitted.
        """
        rows = data if subset is None else data.loc[subset]
        event, outcome = None, Formula(formula, Frame(rows), ()).outcome()
        if outcome.is_factor and outcome.levels():
            event = outcome.levels()[0]
            warn(
                f"As in firthmodels, the first level of {outcome.name!r}, {event!r}, is taken for "
                "the event. To choose, code it as 0 and 1.",
                FirthcWarning,
            )
        sample = read_sample(formula, rows, event=event, missing="drop")
        labels, offset = sample.labels, options.pop("offset", None)
        if offset is not None and labels.used is not None and len(offset) == len(labels.used):
            common_index({"the data": rows, "offset": offset})
            offset = as_array(offset, "offset")[labels.used]
        model = cls(sample.y, _with_constant(sample.matrix, labels), offset=offset, **options)
        model._labels, model.endog_names, model.exog_names = labels, labels.outcome, labels.names
        return model

    def _new_rows(self, exog: Any) -> Floats:
        """A frame is read by name: as the model's own columns, or else through its formula."""
        frame = Frame(exog) if is_frame(exog) else None
        if frame and all(str(name) in frame for name in self.exog_names):
            return frame.numbers(map(str, self.exog_names), parse=True)
        if frame and self._labels:
            return _with_constant(self._labels.coding.encode(exog), self._labels)
        return read_matrix(exog, parse=True) if frame else as_array(exog, "exog").astype(float)

    def __getstate__(self) -> dict[str, Any]:
        stored = self._labels and pack(labels_state(self._labels) | {"version": Result._version})
        return vars(self) | {"_labels": stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.get("_labels")
        vars(self).update(state, _labels=stored and restored_labels(unpack(stored)))

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return len(self.exog)

    def __repr__(self) -> str:
        return f"<FirthLogit: nobs={self.nobs}, k={len(self.exog_names)}>"

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 25,
        pl: bool = True,
        *,
        gtol: float = 1e-4,
        xtol: float = 1e-4,
    ) -> FirthLogitResults:
        """Fit the model.

        Parameters
        ----------
        start_params, method, maxiter, gtol, xtol
            These only steer firthmodels' solver.
        pl : bool
            Whether tests are by likelihood ratio and intervals by profile, or both are Wald's.

        Returns
        -------
        FirthLogitResults
            The estimates, tests and intervals.
        """
        check_choice("method", method, ("newton",))
        estimator = FirthLogisticRegression(
            max_iter=maxiter,
            gtol=gtol,
            xtol=xtol,
            fit_intercept=False,
            penalty_weight=self.penalty_weight,
        ).fit(self.exog, self.endog, offset=self.offset)
        return FirthLogitResults(self, estimator.lrt() if pl else estimator, pl)


def _with_constant(matrix: Any, labels: Labels) -> Floats:
    return np.column_stack(
        [np.ones((matrix.shape[0], labels.intercept * 1)), as_array(matrix, "X")]
    )


class FirthLogitResults:
    """A fitted model, as `FirthLogit.fit` returns it.

    Attributes
    ----------
    params, bse, tvalues, pvalues : array
        The estimates, their augmented standard errors, the ratios of the two, and the tests.
    llf : float
        The penalised log-likelihood.
    nobs, df_model, df_resid : int
        The numbers of rows, of slopes, and of rows less coefficients.
    converged, mle_retvals
        How the fit went.
    model, estimator
        The `FirthLogit`, and the `FirthLogisticRegression` behind it.
    """

    def __init__(
        self, model: FirthLogit, estimator: FirthLogisticRegression, pl: bool = True
    ) -> None:
        self.model, self.estimator, self._pl = model, estimator, pl
        self.params, self.bse, self.llf = estimator.coef_, estimator.bse_, estimator.loglik_
        self.tvalues = self.params / self.bse
        self.pvalues = estimator.lrt_pvalues_ if pl else estimator.pvalues_
        self.converged, self.nobs = estimator.converged_, model.nobs
        self.mle_retvals = {"converged": self.converged, "iterations": estimator.n_iter_}
        self.df_model = int((model.exog != model.exog[0]).any(axis=0).sum())
        self.df_resid = self.nobs - len(self.params)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """firthmodels' own pickles, which come here under the switch, have only these three."""
        vars(self).update(vars(FirthLogitResults(state["model"], state["estimator"], state["_pl"])))
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<FirthLogitResults: nobs={self.nobs}, converged={self.converged}>"

    @property
    def fittedvalues(self) -> Floats:
        """Probabilities, as in firthmodels."""
        return self.predict()

    def predict(
        self, exog: Any = None, offset: Any = None, *, linear: bool = False, **_: Any
    ) -> Floats:
        """Predict the event's probability in each row.

        Parameters
        ----------
        exog : array or data frame, optional
            New rows. By default the fitted ones.
        {offset/estimator}
        linear : bool
            Whether to give the log odds in its place.
        **_
            Accepted and ignored.

        Returns
        -------
        array
            A prediction for each row.
        """
        if exog is None:
            exog, offset = self.model.exog, self.model.offset
        link = self.model._new_rows(exog) @ self.params + (
            0 if offset is None else np.asarray(offset)
        )
        return link if linear else expit(link)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        maxiter: int = 25,
        tol: float = 1e-4,
    ) -> Floats:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        {alpha}
        method : {"pl", "wald"}, optional
            Profile limits or Wald's. By default as the fit asked.
        maxiter, tol
            Accepted and ignored.

        Returns
        -------
        array
            The lower and upper limit, in a row for each coefficient.
        """
        return self.estimator.conf_int(alpha, method or ("pl" if self._pl else "wald"))

    def cov_params(self) -> Floats:
        """The covariance of the estimates, from the augmented information.

        Returns
        -------
        array
            A row and a column for each coefficient.
        """
        return self.estimator._result.cov_params("augmented")

    def _columns(self, alpha: float) -> dict[str, Floats]:
        labels = "coef", "std err", "z", "P>|z|", f"[{alpha / 2:.3g}", f"{1 - alpha / 2:.3g}]"
        values = self.params, self.bse, self.tvalues, self.pvalues, *self.conf_int(alpha).T
        return dict(zip(labels, values, strict=True))

    def summary_frame(self, alpha: float = 0.05) -> Any:
        """The coefficients with their tests and intervals.

        Parameters
        ----------
        {alpha}

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient.
        """
        return require("pandas", "formula").DataFrame(self._columns(alpha), self.model.exog_names)

    def summary(self, alpha: float = 0.05) -> FirthLogitSummary:
        """A table of the coefficients, to print.

        Parameters
        ----------
        {alpha}

        Returns
        -------
        FirthLogitSummary
            firthmodels' figures, in another layout.
        """
        columns = self._columns(alpha)
        rows = zip(self.model.exog_names, *columns.values(), strict=True)
        above = [
            "Firth Logistic Regression Results",
            f"No. Observations: {self.nobs}. No. Events: {self.estimator._result.n_events:.0f}. "
            f"Df Model: {self.df_model}. Df Residual: {self.df_resid}.",
            f"Log-Likelihood: {self.llf:.3f}. Converged: {self.converged}.",
        ]
        kinds = (
            "likelihood-ratio tests and profile intervals"
            if self._pl
            else "Wald tests and intervals"
        )
        cells = [[str(name), *map(number, values)] for name, *values in rows]
        return FirthLogitSummary(above, ["", *columns], cells, [f"These are {kinds}."])


class FirthLogitSummary(Summary):
    """What `FirthLogitResults.summary` returns."""

    def as_text(self) -> str:
        """The table as plain text.

        Returns
        -------
        str
            What it prints as.
        """
        return str(self)

    def as_html(self) -> str:
        """The table in HTML.

        Returns
        -------
        str
            The text, with names escaped.
        """
        return self._repr_html_()

    def as_latex(self) -> str:
        """The table in LaTeX.

        Returns
        -------
        str
            The text, with names escaped.
        """
        return self.to_latex()


_LogitSummary = FirthLogitSummary  # its name in the pickles of commit c1799af
