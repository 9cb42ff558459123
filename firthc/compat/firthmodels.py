"""The logistic half of firthmodels 0.8.2, on firthc. Change the import, or call `install`."""

from firthc.compat._detect_separation import SeparationResult, detect_separation
from firthc.compat._estimator import FirthLogisticRegression
from firthc.compat._logit import FirthLogit, FirthLogitResults
from firthc.compat._switch import install, uninstall

__all__ = [
    "FirthLogisticRegression",
    "FirthLogit",
    "FirthLogitResults",
    "SeparationResult",
    "detect_separation",
    "install",
    "uninstall",
]

# Pickles name a class by its module, so that is the public one.
for _class in (FirthLogisticRegression, FirthLogit, FirthLogitResults, SeparationResult):
    _class.__module__ = __name__
