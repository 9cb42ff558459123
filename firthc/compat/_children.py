"""The PYTHONPATH under which new Python processes start with the switch on."""

from __future__ import annotations

import os

_STARTUP = os.path.join(os.path.dirname(__file__), "_startup")


def with_startup(path: str | None) -> str:
    return os.pathsep.join([_STARTUP, *without_startup(path)])


def without_startup(path: str | None) -> list[str]:
    return [folder for folder in path.split(os.pathsep) if folder != _STARTUP] if path else []
