"""A method's estimate for a design, in the caller's coefficients."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from firthc._base.errors import check_choice, listing
from firthc._base.typing import Floats, Integers, Mask
from firthc._core.bindings import Point, Problem, estimates_and_errors
from firthc._likelihood.design import Design
from firthc._methods import Estimate, Method

LIKELIHOOD_KINDS = ("profile", "wald")
RESAMPLING_KINDS = ("bootstrap", "jackknife")


def frozen(array: Floats) -> Floats:
    array.setflags(write=False)
    return array


class Fitted:
    """What every kind of inference starts from.

    A *position* counts all the caller's coefficients, and a *place* only those not aliased.
    """

    def __init__(self, design: Design, method: Method, estimate: Estimate) -> None:
        self.design, self.method, self.estimate = design, method, estimate
        self.converged, self.sampled = not estimate.status, design.labels.sampled
        # If so, only the sandwich covariance holds.
        self.is_robust = self.sampled or design.labels.clusters is not None
        self.coef = design.for_population(estimate.coef)  # in the working columns
        params, errors = estimates_and_errors(design.basis, self.coef, estimate.root)
        if estimate.status:
            params = errors = frozen(np.full(design.width, np.nan))
        elif len(params) < design.width:
            params, errors = frozen(self.widen(params)), frozen(self.widen(errors))
        self.params, self.bse = params, errors
        self.known: dict[Any, Any] = {}  # costly answers, by what was asked

    @property
    def names(self) -> list[str]:
        return self.design.labels.names

    @property
    def threads(self) -> int:
        return self.estimate.surface.settings.threads

    @cached_property
    def plain(self) -> Point:
        """The likelihood at the estimate, with no penalty."""
        return Problem(self.design.rows).evaluate(self.estimate.coef, self.threads)

    @property
    def loglik(self) -> float:
        return self.plain.evaluated_loglik if self.converged else np.nan

    def widen(self, values: Floats) -> Floats:
        """Insert NaN for the aliased columns."""
        if len(values) == self.design.width:
            return values
        out = np.full((self.design.width, *values.shape[1:]), np.nan)
        out[self.design.kept] = values
        return out

    @cached_property
    def places(self) -> Integers:
        """Each coefficient's place; -1 if it is aliased."""
        places = np.full(self.design.width, -1)
        places[self.design.kept] = range(len(self.design.kept))
        return places

    @property
    def aliased(self) -> list[str]:
        return [name for name, at in zip(self.names, self.places, strict=True) if at < 0]

    @cached_property
    def has_profile(self) -> Mask:
        """For each coefficient. An intercept has the first place."""
        return self.places >= int(self.method._refits_intercept)

    def contrasts(self, positions: Integers | None) -> Floats:
        """The chosen coefficients, or all that are kept, as combinations of the working ones."""
        return self.design.basis if positions is None else self.design.basis[self.places[positions]]

    def positions(self, params: Any) -> Integers:
        """From a name or position, or several; None is all."""
        count = self.design.width
        if params is None:
            return np.arange(count)
        positions = []
        for param in params if np.iterable(params) and not isinstance(params, str) else [params]:
            if isinstance(param, str) and param in (names := self.names):
                positions.append(names.index(param))
            elif (
                type(param) is not bool and hasattr(param, "__index__") and -count <= param < count
            ):
                positions.append(operator.index(param) % count)
            else:
                raise ValueError(
                    f"There is no coefficient {param!r}. Give a position below {count}, or one of "
                    f"the names {listing(self.names)}."
                )
        return np.array(positions, dtype=int)

    def describe(self, positions: Integers | None) -> Callable[[np.ndarray], list[str]]:
        """Names some of the positions, for a warning."""
        return lambda some: [
            self.names[j] for j in (some if positions is None else positions[some])
        ]

    def kind(self, kind: str | None, cov: str | None = None, resampling: bool = False) -> str:
        """The kind of inference that the arguments ask for."""
        if kind is None:
            return "wald" if cov or self.is_robust else self.method._kind
        check_choice("kind", kind, LIKELIHOOD_KINDS + RESAMPLING_KINDS * resampling)
        if cov and kind != "wald":
            raise ValueError(f'cov= goes with kind="wald", not {kind!r}.')
        if kind == "profile":
            self.refuse_robust("The profile likelihood", "Wald inference, which is the default")
        return kind

    def refuse_robust(self, what: str, instead: str) -> None:
        if self.is_robust:
            design = "sampling weights" if self.sampled else "clusters or strata"
            raise ValueError(f"{what} is not valid with {design}. Use {instead}.")

    def profiled(
        self,
        key: Any,
        positions: Integers | None,
        compute: Callable[[Integers | None], Floats],
        otherwise: Callable[[], Floats],
    ) -> Floats:
        """For each position, or for all: what `compute` gives, which is kept under the key. The
        coefficients that have no profile get theirs from `otherwise`, which gives every one's.
        """
        width = self.design.width
        if key not in self.known:
            usual = len(self.design.kept) == width and not self.method._refits_intercept
            if usual and positions is None:
                self.known[key] = compute(None), None
            else:
                self.known[key] = otherwise(), ~self.has_profile
        values, known = self.known[key]
        if known is not None:
            wanted = np.arange(width) if positions is None else positions
            if len(needed := wanted[~known[wanted]]):
                values[needed], known[needed] = compute(needed), True
        return values.copy() if positions is None else values[positions]
