"""What a scan is to compute."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

from firthc._base.errors import check_alpha, check_choice
from firthc._methods import method_name, resolve_method


class Options(NamedTuple):
    method: str
    approx: bool
    alpha: float | None  # None for no limits
    screen: float | None
    min_carriers: float
    missing_value: float | None

    @classmethod
    def read(
        cls,
        method: Any = "firth",
        approx: bool = False,
        conf_int: bool = False,
        alpha: float = 0.05,
        screen: float | None = None,
        min_carriers: float | None = 0,
        missing_value: float | None = None,
    ) -> Options:
        check_alpha(alpha)
        method = method if isinstance(method, str) else method_name(resolve_method(method))
        check_choice("A scan's method", method, ("firth", "flac"))
        if approx and method == "flac":
            raise ValueError("FLAC has no approximate form. For speed, use screen=, such as 0.01.")
        if screen is not None and (isinstance(screen, bool) or not 0 < screen <= 1):
            raise ValueError(f"screen is a level for p-values, such as 0.01, not {screen!r}.")
        least = min_carriers or 0
        if not (isinstance(least, Real) and float(least) >= 0):
            raise ValueError(f"min_carriers must be a number, 0 or more, not {min_carriers!r}.")
        return cls(
            method,
            bool(approx),
            float(alpha) if conf_int else None,
            screen and float(screen),
            float(least),
            None if missing_value is None else float(missing_value),
        )
