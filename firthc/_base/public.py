"""Give what a public module offers that module's name."""

from __future__ import annotations

from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """For everything in the module's `__all__`. Tracebacks, `repr` and pickles then show the public
    name, so the private modules behind it are free to move."""
    for name in namespace["__all__"]:
        namespace[name].__module__ = namespace["__name__"]
