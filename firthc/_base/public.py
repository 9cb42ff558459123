"""Give what a public module offers that module's name, and its docstrings their shared entries.

Tracebacks, `repr` and pickles then show the public name, so the private modules behind it are free
to move.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any, TypeVar

from firthc._base.parameters import expanded

_Offered = TypeVar("_Offered")


def publish(namespace: dict[str, Any]) -> None:
    """For everything in the module's `__all__` that it has imported."""
    for name in namespace.keys() & set(namespace["__all__"]):
        public(namespace[name], namespace["__name__"])


def public(offered: _Offered, module: str = "firthc") -> _Offered:
    """For a class or function that `firthc` imports only on demand."""
    offered.__module__ = module
    classes = [x for x in getattr(offered, "__mro__", ()) if x.__module__.startswith("firthc")]
    members = [getattr(x, "__func__", x) for each in classes for x in vars(each).values()]
    for each in offered, *(x for x in members if isinstance(x, FunctionType)):
        if each.__doc__ and "{" in each.__doc__:
            each.__doc__ = expanded(each.__doc__)
    return offered
