"""Results in stargazer's tables, through its registry of translators."""

from __future__ import annotations

from typing import Any

from firthc._base.errors import require
from firthc._result.result import Result

__all__ = ["register"]


def register() -> None:
    """Make ``Stargazer([result, ...])`` work, with each method's own tests and intervals.

    Examples
    --------
    >>> from stargazer.stargazer import Stargazer
    >>> firthc.compat.stargazer.register()
    >>> result = firthc.fit("case ~ age + dia", firthc.datasets.load_sex2())
    >>> latex = Stargazer([result]).render_latex()
    """
    require("stargazer.stargazer", "stargazer")
    require("stargazer.translators", "stargazer").register_class(Result, _translate)


def _translate(result: Result) -> dict[str, Any]:
    frame = result.to_frame(backend="pandas").set_index("term").drop(result.aliased)
    columns = {
        "cov_values": "estimate",
        "cov_std_err": "se",
        "p_values": "pvalue",
        "conf_int_low_values": "lower",
        "conf_int_high_values": "upper",
    }
    absent = ("r2", "r2_adj", "f_p_value", "f_statistic", "resid_std_err")
    return {
        **{key: frame[name] for key, name in columns.items()},
        **dict.fromkeys(absent),
        "cov_names": frame.index.to_numpy(),
        "dependent_variable": result._design.labels.outcome,
        "nobs": result.nobs,
        "pseudo_r2": result.pseudo_r2("mcfadden") if 0 < result.n_events < result.nobs else None,
        "degree_freedom": len(frame) - result._design.intercept,
        "degree_freedom_resid": result.nobs - len(frame),
    }
