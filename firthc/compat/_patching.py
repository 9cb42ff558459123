"""Put the stand-ins in place of another package's classes, and take them out again."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

from firthc.compat._children import set_switched, switched

# What each of a package's modules offers.
Contents = Mapping[str, Sequence[Any]]


def _holders(target: Any) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    """Every module attribute outside firthc that is `target`, with the module's namespace."""
    for module_name, module in list(sys.modules.items()):
        if module_name.partition(".")[0] != "firthc":
            namespace = getattr(module, "__dict__", {})
            names = [name for name, value in list(namespace.items()) if value is target]
            yield from (((module_name, name), namespace) for name in names)


class Installed:
    """What `install` returns. As a context manager, it ends by restoring what was there."""

    def __init__(self, undo: Callable[[], None] | None) -> None:
        self._undo = undo

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        if self._undo:
            self._undo()


class _Workspace:
    """Stands for the scratch arrays in firthmodels' pickles, where that is not installed."""


class Switch:
    def __init__(self, package: str, contents: Contents, if_absent: Contents | None = None) -> None:
        self._package, self._contents, self._if_absent = package, contents, if_absent or {}
        # While it is on: pairs of their object and ours, the module attributes that held ours
        # already, and the modules that were made because the package is not installed.
        self._swaps: list[tuple[Any, Any]] = []
        self._ours_by_choice: set[tuple[str, str]] = set()
        self._made: list[str] = []

    def install(self, workers: bool) -> Installed:
        is_installed = self._is_installed()  # which, in a worker, may itself turn the switch on
        if not (was_on := bool(self._swaps or self._made)):
            (self._swap if is_installed else self._make_modules)()
        if workers:
            set_switched(os.environ, switched(os.environ) | {self._package})
        return Installed(None if was_on else self.uninstall)

    def uninstall(self) -> None:
        for theirs, ours in self._swaps:
            for place, namespace in _holders(ours):
                if place not in self._ours_by_choice:
                    namespace[place[1]] = theirs
        for name in self._made:
            sys.modules.pop(name, None)
        self._swaps, self._ours_by_choice, self._made = [], set(), []
        set_switched(os.environ, switched(os.environ) - {self._package})

    def _is_installed(self) -> bool:
        try:
            return bool(getattr(importlib.import_module(self._package), "__file__", None))
        except ImportError:
            return False

    def _swap(self) -> None:
        homes = {
            x: importlib.import_module(name) for name, own in self._contents.items() for x in own
        }
        for ours, home in homes.items():
            self._swaps.append((theirs := getattr(home, ours.__name__), ours))
            self._ours_by_choice.update(place for place, _ in _holders(ours))
            for (_, attribute), namespace in _holders(theirs):
                namespace[attribute] = ours

    def _make_modules(self) -> None:
        self._made = sorted({*self._contents, *self._if_absent})
        for name in self._made:
            if sys.modules.get(name) is None:
                sys.modules[name] = module_from_spec(ModuleSpec(name, None, is_package=True))
            offered = [*self._contents.get(name, ()), *self._if_absent.get(name, ()), _Workspace]
            vars(sys.modules[name]).update({each.__name__: each for each in offered})
            parent, _, child = name.rpartition(".")
            if parent:
                setattr(sys.modules[parent], child, sys.modules[name])
