"""Put firthc in place of some packages, as soon as one is imported in this process.

Python runs this file at start-up only while its folder is on PYTHONPATH, where the stand-ins'
`install` and `python -m firthc.compat` put it for child processes.
"""

from __future__ import annotations

import importlib.machinery
import importlib.util
import os
import sys
from types import ModuleType


class _PatchAfterImport:
    """The finder of one package, and its loader too if it is not installed."""

    def __init__(self, package: str) -> None:
        self._package, self._waiting = package, True

    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        if name != self._package or not self._waiting:
            return None
        self._waiting = False
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._waiting = True
        if spec is None or spec.loader is None or spec.origin is None:
            return importlib.machinery.ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        run_module = spec.loader.exec_module

        def run_and_patch(module: ModuleType) -> None:
            run_module(module)
            self.exec_module(module)

        spec.loader.exec_module = run_and_patch  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        self._waiting = False
        importlib.import_module(f"firthc.compat.{self._package}").install(workers=False)


def _run_the_hidden_sitecustomize() -> None:
    here = os.path.dirname(os.path.abspath(__file__))
    others = [folder for folder in sys.path if os.path.abspath(folder) != here]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec and spec.loader:
        spec.loader.exec_module(importlib.util.module_from_spec(spec))


if __name__ == "sitecustomize":
    sys.meta_path[:0] = map(_PatchAfterImport, os.environ.get("FIRTHC_STAND_INS", "").split())
    _run_the_hidden_sitecustomize()
