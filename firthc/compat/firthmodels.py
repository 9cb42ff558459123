"""The logistic half of firthmodels 0.8.2, on firthc. Change the import, or call `install`."""

from firthc._base.public import publish
from firthc.compat._detect_separation import SeparationResult, detect_separation
from firthc.compat._estimator import FirthLogisticRegression
from firthc.compat._fitting import StandInConvergenceWarning
from firthc.compat._logit import FirthLogit, FirthLogitResults, FirthLogitSummary
from firthc.compat._patching import Installed, Switch

__all__ = [
    "FirthLogisticRegression",
    "FirthLogit",
    "FirthLogitResults",
    "FirthLogitSummary",
    "Installed",
    "SeparationResult",
    "StandInConvergenceWarning",
    "detect_separation",
    "install",
    "uninstall",
]

_SWITCH = Switch(
    "firthmodels",
    {
        "firthmodels": (FirthLogisticRegression,),
        "firthmodels.logistic": (FirthLogisticRegression,),
        "firthmodels.adapters": (),
        "firthmodels.adapters.statsmodels": (FirthLogit, FirthLogitResults),
    },
    if_absent=dict.fromkeys(
        ["firthmodels", "firthmodels.separation"], (SeparationResult, detect_separation)
    ),
)


def install(workers: bool = True) -> Installed:
    """Make firthmodels' `FirthLogisticRegression`, `FirthLogit` and its results be firthc's.

    This reaches packages imported before the call as well as after it, and leaves Cox models
    alone. If firthmodels is not installed, it becomes importable, with the names of this module.

    Parameters
    ----------
    {workers}

    Returns
    -------
    Installed
        In a ``with`` block, it undoes the switch at the end. Otherwise call `uninstall`.

    Examples
    --------
    >>> with firthc.compat.firthmodels.install():
    ...     from firthmodels import FirthLogisticRegression
    >>> FirthLogisticRegression.__module__
    'firthc.compat.firthmodels'
    """
    return _SWITCH.install(workers)


def uninstall() -> None:
    """Undo `install`, in this process and for those started from now on.

    Examples
    --------
    >>> switch = firthc.compat.firthmodels.install()
    >>> firthc.compat.firthmodels.uninstall()
    """
    _SWITCH.uninstall()


publish(globals())
