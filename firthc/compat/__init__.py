"""Stand-ins for other packages: `firthc.compat.firthmodels` and `firthc.compat.firthlogist`."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name in ("firthmodels", "firthlogist"):
        return importlib.import_module(f"firthc.compat.{name}")
    raise AttributeError(f"module 'firthc.compat' has no attribute {name!r}")
