"""Put the stand-ins in place of firthmodels' logistic classes, and take them out again."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from firthc.compat._children import with_startup, without_startup
from firthc.compat._estimator import FirthLogisticRegression
from firthc.compat._logit import FirthLogit

_HOMES: dict[type, str] = {
    FirthLogisticRegression: "firthmodels.logistic",
    FirthLogit: "firthmodels.adapters.statsmodels",
}

# While the switch is on: pairs of firthmodels' class and ours, and the module attributes that
# held ours already.
_swaps: list[tuple[type, type]] = []
_ours_by_choice: set[tuple[str, str]] = set()


def _holders(target: type) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    """Every module attribute outside firthc that is `target`, with the module's namespace."""
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] != "firthc":
            namespace = getattr(module, "__dict__", {})
            names = [name for name, value in list(namespace.items()) if value is target]
            yield from (((module_name, name), namespace) for name in names)


class Installed:
    """What `install` returns. As a context manager, it ends by restoring what was there."""

    def __init__(self, was_on: bool) -> None:
        self._was_on = was_on

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        if not self._was_on:
            uninstall()


def install(workers: bool = True) -> Installed:
    """Make firthmodels' `FirthLogisticRegression` and `FirthLogit` be firthc's.

    This reaches packages imported before the call as well as after it, and leaves Cox models
    alone. With `workers`, it also reaches Python processes started from now on, through
    PYTHONPATH. Undo it with `uninstall`, or use it as ``with install(): ...``.
    """
    homes = {ours: importlib.import_module(home) for ours, home in _HOMES.items()}
    was_on = bool(_swaps)
    for ours, home in {}.items() if was_on else homes.items():
        theirs = getattr(home, ours.__name__)
        _swaps.append((theirs, ours))
        _ours_by_choice.update(place for place, _ in _holders(ours))
        for (_, attribute), namespace in _holders(theirs):
            namespace[attribute] = ours
    if workers:
        os.environ["PYTHONPATH"] = with_startup(os.environ.get("PYTHONPATH"))
    return Installed(was_on)


def uninstall() -> None:
    """Undo `install`, in this process and for those started from now on."""
    for theirs, ours in _swaps:
        for place, namespace in _holders(ours):
            if place not in _ours_by_choice:
                namespace[place[1]] = theirs
    _swaps.clear()
    _ours_by_choice.clear()
    if folders := without_startup(os.environ.get("PYTHONPATH")):
        os.environ["PYTHONPATH"] = os.pathsep.join(folders)
    else:
        os.environ.pop("PYTHONPATH", None)
