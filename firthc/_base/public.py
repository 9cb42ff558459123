"""Give what a public module offers that module's name.

Tracebacks, `repr` and pickles then show the public name, so the private modules behind it are free
to move.
"""

from __future__ import annotations

from typing import Any, TypeVar

_Offered = TypeVar("_Offered")


def publish(namespace: dict[str, Any]) -> None:
    """For everything in the module's `__all__` that it has imported."""
    for name in namespace.keys() & set(namespace["__all__"]):
        namespace[name].__module__ = namespace["__name__"]


def public(offered: _Offered) -> _Offered:
    """For a class or function that `firthc` imports only on demand."""
    offered.__module__ = "firthc"
    return offered
