"""The environment in which new Python processes start with some switches on."""

from __future__ import annotations

import os
from collections.abc import Mapping, MutableMapping

_STARTUP = os.path.join(os.path.dirname(__file__), "_startup")
_VARIABLE = "FIRTHC_STAND_INS"  # which _startup/sitecustomize.py reads


def switched(environment: Mapping[str, str]) -> set[str]:
    return set(environment.get(_VARIABLE, "").split())


def set_switched(environment: MutableMapping[str, str], packages: set[str]) -> None:
    path = environment.get("PYTHONPATH")
    others = [folder for folder in path.split(os.pathsep) if folder != _STARTUP] if path else []
    folders = [_STARTUP] * bool(packages) + others
    for name, value in {
        "PYTHONPATH": os.pathsep.join(folders),
        _VARIABLE: " ".join(packages),
    }.items():
        if value:
            environment[name] = value
        else:
            environment.pop(name, None)
