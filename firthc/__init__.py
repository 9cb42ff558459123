"""Logistic regression for rare events and separated data: Firth, FLIC, FLAC and their rivals."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if importlib.util.find_spec("firthc._core.problem") is None:
    raise ImportError(
        f"This is firthc's source folder ({__path__[0]}), which has no compiled core and hides any "
        "installed copy. Start Python in another folder, or run a script or `pytest` rather than "
        "`python -c` or `python -m`. To work on the source, see docs/development.md."
    )

from firthc._analysis.compare import Comparison, compare
from firthc._base.errors import (
    AliasedError,
    ConvergenceWarning,
    FirthcWarning,
    MultipleMaximaWarning,
    NoEstimateError,
    PredictionWarning,
    ResamplingWarning,
    SeparationError,
)
from firthc._base.public import publish as _publish
from firthc._base.table import Table
from firthc._fit import fit
from firthc._inference.limits import Profile
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.resampling import Resamples
from firthc._likelihood.separation import Separation, detect_separation
from firthc._methods import ML, Cauchy, Firth, Flac, Flic, KingZeng, LogF, Method, Ridge
from firthc._released import open_released_pickles as _open_released_pickles
from firthc._result.result import Result
from firthc._result.summary import Summary
from firthc._scan import scan, scan_blocks
from firthc._scan.table import ScanTable

if TYPE_CHECKING:
    from firthc import compat as compat
    from firthc import datasets as datasets
    from firthc import plot as plot
    from firthc import sklearn as sklearn
    from firthc import study as study

__all__ = [
    "fit",
    "compare",
    "scan",
    "scan_blocks",
    "detect_separation",
    "Result",
    "Comparison",
    "HypothesisTest",
    "Profile",
    "Resamples",
    "ScanTable",
    "Separation",
    "Summary",
    "Table",
    "Method",
    "ML",
    "Firth",
    "Flic",
    "Flac",
    "LogF",
    "Cauchy",
    "Ridge",
    "KingZeng",
    "AliasedError",
    "NoEstimateError",
    "SeparationError",
    "FirthcWarning",
    "ConvergenceWarning",
    "MultipleMaximaWarning",
    "PredictionWarning",
    "ResamplingWarning",
]

_publish(globals())
_open_released_pickles()

_SUBMODULES = ("compat", "datasets", "plot", "sklearn", "study")


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"firthc.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("firthc")
    raise AttributeError(f"module 'firthc' has no attribute {name!r}")
