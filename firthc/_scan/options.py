"""What a scan is to compute."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import check_alpha, check_choice
from firthc._methods import method_name, resolve_method
from firthc._scan.genotypes.source import Exposure

# A dosage is taken to be shared between the two counts that it lies between.
CODINGS: dict[str, Callable[[Any], Any] | None] = {
    "additive": None,
    "dominant": lambda dosage: np.minimum(dosage, 1),
    "recessive": lambda dosage: np.maximum(dosage - 1, 0),
}


class Options(NamedTuple):
    """A folder knows its scan by these, so any new one comes last, with a default."""

    method: str
    approx: bool
    alpha: float | None  # None for no limits
    screen: float | None
    min_carriers: float
    missing_value: float | None
    test: str = "lrt"
    coding: str = "additive"
    min_mac: float = 0
    min_frequency: float = 0
    min_info: float = 0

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
        test: str = "lrt",
        coding: str = "additive",
        min_mac: float | None = 0,
        min_frequency: float | None = 0,
        min_info: float | None = 0,
    ) -> Options:
        check_alpha(alpha)
        method = method if isinstance(method, str) else method_name(resolve_method(method))
        check_choice("A scan's method", method, ("firth", "flac"))
        check_choice("A scan's test", test, ("lrt", "saddlepoint"))
        check_choice("coding", coding, list(CODINGS))
        if approx and method == "flac":
            raise ValueError("FLAC has no approximate form. For speed, use screen=, such as 0.01.")
        if screen is not None and (isinstance(screen, bool) or not 0 < screen <= 1):
            raise ValueError(f"screen is a level for p-values, such as 0.01, not {screen!r}.")
        return cls(
            method,
            bool(approx),
            float(alpha) if conf_int else None,
            screen and float(screen),
            _least("min_carriers", min_carriers),
            None if missing_value is None else float(missing_value),
            test,
            coding,
            _least("min_mac", min_mac),
            _least("min_frequency", min_frequency, 0.5),
            _least("min_info", min_info, 1),
        )

    @property
    def is_exact(self) -> bool:
        """Whether every pair gets a fit of the whole model, which is then most of the work."""
        return not (self.screen or self.approx)

    @property
    def needs_dosages(self) -> list[str]:
        """The options in use that mean something only for allele counts."""
        names = "coding", "min_mac", "min_frequency", "min_info"
        return [name for name in names if getattr(self, name) != self._field_defaults[name]]

    def check(self, exposure: Exposure) -> Exposure:
        if not math.isnan(exposure.commonest):
            values = exposure.numbers()
            raise ValueError(
                f"{self.needs_dosages[0]}= is for allele counts or dosages, from 0 to 2, but an "
                f"exposure has values from {np.nanmin(values):g} to {np.nanmax(values):g}. If one "
                "of those means missing, give it as missing_value=."
            )
        return exposure


def _least(name: str, value: Any, most: float = math.inf) -> float:
    least = value or 0
    if not (isinstance(least, Real) and 0 <= float(least) <= most):
        allowed = "0 or more" if most == math.inf else f"from 0 to {most}"
        raise ValueError(f"{name} must be a number, {allowed}, not {value!r}.")
    return float(least)
