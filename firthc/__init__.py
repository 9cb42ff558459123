"""Logistic regression for rare events and separated data: Firth, FLIC, FLAC and their rivals."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if importlib.util.find_spec("firthc._core.bindings") is None:
    raise ImportError(
        f"This is firthc's source folder ({__path__[0]}), which has no compiled core and hides any "
        "installed copy. Start Python in another folder, or run a script or `pytest` rather than "
        "`python -c` or `python -m`. To work on the source, see docs/development.md."
    )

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
from firthc._inference.hypotheses import TermTests
from firthc._inference.limits import Profile
from firthc._inference.pvalues import HypothesisTest
from firthc._inference.resampling import Resamples
from firthc._likelihood.separation import Separation, detect_separation
from firthc._methods import ML, Cauchy, Firth, Flac, Flic, KingZeng, LogF, Method, Ridge
from firthc._released import open_released_pickles as _open_released_pickles
from firthc._result.result import Result
from firthc._result.summary import Summary

if TYPE_CHECKING:
    from firthc import compat as compat
    from firthc import datasets as datasets
    from firthc import plot as plot
    from firthc import sklearn as sklearn
    from firthc import study as study
    from firthc._analysis.compare import Comparison, compare
    from firthc._analysis.pooling import Pooled, pool
    from firthc._analysis.selection import Selection, select
    from firthc._analysis.side_by_side import side_by_side
    from firthc._inference.contrasts import Estimates
    from firthc._scan import scan, scan_blocks, scan_to
    from firthc._scan.folder import StoredScan
    from firthc._scan.genotypes.cohort import Genotypes, read_genotypes
    from firthc._scan.genotypes.loco import LocoPredictions, read_loco
    from firthc._scan.table import ScanTable

__all__ = [
    "fit",
    "compare",
    "side_by_side",
    "select",
    "pool",
    "scan",
    "scan_blocks",
    "scan_to",
    "read_genotypes",
    "read_loco",
    "detect_separation",
    "Result",
    "Comparison",
    "Estimates",
    "Genotypes",
    "HypothesisTest",
    "LocoPredictions",
    "Pooled",
    "Profile",
    "Resamples",
    "ScanTable",
    "Selection",
    "Separation",
    "StoredScan",
    "Summary",
    "Table",
    "TermTests",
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
# These are imported when first named, which keeps `import firthc` quick.
_ON_DEMAND = {
    "_analysis.compare": ("compare", "Comparison"),
    "_analysis.pooling": ("pool", "Pooled"),
    "_analysis.selection": ("select", "Selection"),
    "_analysis.side_by_side": ("side_by_side",),
    "_inference.contrasts": ("Estimates",),
    "_scan": ("scan", "scan_blocks", "scan_to"),
    "_scan.folder": ("StoredScan",),
    "_scan.genotypes.cohort": ("read_genotypes", "Genotypes"),
    "_scan.genotypes.loco": ("read_loco", "LocoPredictions"),
    "_scan.table": ("ScanTable",),
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"firthc.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("firthc")
    for module, names in _ON_DEMAND.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"firthc.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'firthc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_SUBMODULES})
