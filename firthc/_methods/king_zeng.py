"""King and Zeng's corrections to predicted probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from firthc._base.errors import check_choice
from firthc._base.settings import Settings
from firthc._base.typing import Floats
from firthc._likelihood.design import Design
from firthc._methods.base import Estimate, Method, logistic
from firthc._methods.firth import FIRTH


@dataclass(frozen=True)
class KingZeng(Method):
    """Firth's coefficients, with King and Zeng's correction C to each prediction p.

    C = (1/2 - p) p (1 - p) v, where v is the variance of the row's log odds. A corrected prediction
    can leave [0, 1].

    Parameters
    ----------
    kind : {"bayes", "unbiased"}
        Whether to predict p + C or p - C.
    """

    kind: str = "bayes"

    _corrects_predictions = True

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("bayes", "unbiased"))

    def _title(self) -> str:
        name = "Bayesian" if self.kind == "bayes" else "unbiased"
        return f"Firth's logistic regression, with King and Zeng's approximate {name} predictions"

    def _estimate(self, design: Design, settings: Settings, start: Floats | None) -> Estimate:
        return FIRTH._estimate(design, settings, start)

    def _refit(self, design: Design, settings: Settings, neighbour: Estimate) -> Estimate:
        return FIRTH._refit(design, settings, neighbour)

    def _probability(self, link: Floats, variance: Callable[[], Floats]) -> Floats:
        p = logistic(link)
        correction = (0.5 - p) * p * (1 - p) * variance()
        return p + correction if self.kind == "bayes" else p - correction
