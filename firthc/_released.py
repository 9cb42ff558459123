"""Open the pickles of commit c1799af, which name the private modules of that time.

Importing one of those names gives a module that exists only in memory, and that holds the public
successor of everything that a pickle could name in it. Later pickles use public names only, so
this table is complete.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each former module, with what it held. All of that is now `firthc.<name>`, or for the switch,
# `firthc.compat.firthmodels.<name>`.
_FORMER = {
    "firthc._compare": ("Comparison", "compare"),
    "firthc._errors": (
        "AliasedError", "NoEstimateError", "SeparationError", "FirthcWarning", "ConvergenceWarning",
        "MultipleMaximaWarning", "PredictionWarning", "ResamplingWarning",
    ),
    "firthc._pvalues": ("HypothesisTest",),
    "firthc._resampling": ("Resamples",),
    "firthc._separation": ("Separation", "detect_separation"),
    "firthc._storage": (),
    "firthc._summary": ("Summary",),
    "firthc._table": ("Table",),
    "firthc.compat._switch": ("install", "uninstall", "Installed"),
}  # fmt: skip


class _Finder:
    """It is asked last, so it costs nothing unless an import is about to fail."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _FORMER else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = "firthc.compat.firthmodels" if ".compat." in module.__name__ else "firthc"
        public, namespace = import_module(home), vars(module)
        namespace.update({name: getattr(public, name) for name in _FORMER[module.__name__]})
        if module.__name__ == "firthc._storage":
            namespace["restore_result"] = public.Result._restore


def open_released_pickles() -> None:
    sys.meta_path.append(_Finder())
    # This module is now a package. The other private modules that those pickles name still hold
    # what they did, and tests/result/test_released.py keeps them to that.
    public = sys.modules["firthc"]
    vars(sys.modules["firthc._result"]).update(Result=public.Result, Profile=public.Profile)
