"""The logistic half of firthmodels 0.8.2, on firthc. Change the import, or call `install`."""

from firthc._base.public import publish
from firthc.compat._detect_separation import SeparationResult, detect_separation
from firthc.compat._estimator import FirthLogisticRegression
from firthc.compat._fitting import StandInConvergenceWarning
from firthc.compat._logit import FirthLogit, FirthLogitResults, FirthLogitSummary
from firthc.compat._switch import Installed, install, uninstall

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

publish(globals())
