"""Maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._core.bindings import Problem
from firthc._likelihood.design import Design
from firthc._likelihood.separation import SUSPECT_ITERATIONS, refuse_separation
from firthc._likelihood.surface import Surface
from firthc._methods.base import Estimate, Method


@dataclass(frozen=True)
class ML(Method):
    """Ordinary maximum likelihood. Raises `SeparationError` where it has no finite estimate."""

    _kind = "wald"

    def _title(self) -> str:
        return "Logistic regression by maximum likelihood"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        problem = Problem(design.rows)
        start = design.start if start is None else start
        # Convergence proves that the data are not separated; only a slow fit needs the test.
        brief = settings._replace(max_iter=min(settings.max_iter, SUSPECT_ITERATIONS))
        surface = Surface.climb(problem, start, brief)
        if surface.top.status:
            refuse_separation(design)
            surface = Surface.climb(problem, start, settings)
        surface.settings = settings
        return Estimate.at_top(surface, design)
