"""The methods. Each is a short definition on top of the one solver."""

from __future__ import annotations

from collections.abc import Iterable

from firthc._base.errors import listing
from firthc._methods.base import Estimate, Method
from firthc._methods.cauchy import Cauchy
from firthc._methods.firth import Firth
from firthc._methods.flac import Flac
from firthc._methods.flic import Flic
from firthc._methods.king_zeng import KingZeng
from firthc._methods.logf import LogF
from firthc._methods.ml import ML
from firthc._methods.ridge import Ridge

__all__ = [
    "ML",
    "Cauchy",
    "Estimate",
    "Firth",
    "Flac",
    "Flic",
    "KingZeng",
    "LogF",
    "Method",
    "Ridge",
]

METHODS: dict[str, Method] = {
    "ml": ML(),
    "firth": Firth(),
    "weak_firth": Firth(tau=0.1),
    "flic": Flic(),
    "flac": Flac(),
    "logf": LogF(),
    "cauchy": Cauchy(),
    "ridge": Ridge(),
    "kz_bayes": KingZeng("bayes"),
    "kz_unbiased": KingZeng("unbiased"),
}


def resolve_method(method: str | Method) -> Method:
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    if isinstance(method, Method):
        return method
    raise ValueError(
        f"method must be one of {listing(METHODS)}, or an object such as firthc.Firth(tau=0.3), "
        f"not {method!r}."
    )


def method_name(method: Method) -> str:
    """The name by which `fit` knows the method, or else the call that makes it."""
    return next((name for name, known in METHODS.items() if known == method), repr(method))


def resolve_methods(methods: Iterable[str | Method] | None) -> dict[str, Method]:
    """Several methods by name; by default all ten."""
    if methods is None:
        return dict(METHODS)
    listed = [methods] if isinstance(methods, (str, Method)) else list(methods)
    if not listed:
        raise ValueError("Choose at least one method.")
    return {method_name(method): method for method in map(resolve_method, listed)}
