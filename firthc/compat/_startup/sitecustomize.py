"""Put firthc in place of firthmodels, as soon as that is imported in this process.

Python runs this file at start-up only while its folder is on PYTHONPATH, where
`firthc.compat.firthmodels.install` and `python -m firthc.compat` put it for child processes.
"""

from __future__ import annotations

import importlib.machinery
import importlib.util
import os
import sys


class _PatchAfterImport:
    def find_spec(self, name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        if name != "firthmodels":
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        if spec is None or spec.loader is None:
            sys.meta_path.insert(0, self)
            return spec
        run_module = spec.loader.exec_module

        def run_and_patch(module: object) -> None:
            run_module(module)  # type: ignore[arg-type]
            importlib.import_module("firthc.compat.firthmodels").install(workers=False)

        spec.loader.exec_module = run_and_patch  # type: ignore[method-assign]
        return spec


def _run_the_hidden_sitecustomize() -> None:
    here = os.path.dirname(os.path.abspath(__file__))
    others = [folder for folder in sys.path if os.path.abspath(folder) != here]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec and spec.loader:
        spec.loader.exec_module(importlib.util.module_from_spec(spec))


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, _PatchAfterImport())
    _run_the_hidden_sitecustomize()
