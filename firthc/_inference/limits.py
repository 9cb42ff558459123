"""Confidence limits and profile curves of coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.errors import check_alpha
from firthc._base.packing import Stored
from firthc._base.typing import Floats, Integers
from firthc._inference.combinations import profile_limits, ratio_statistics
from firthc._inference.fitted import RESAMPLING_KINDS, Fitted
from firthc._inference.request import Inference
from firthc._inference.resampling import N_RESAMPLES, question_draws, resample


@dataclass(frozen=True)
class Profile(Stored):
    """The profile likelihood of one coefficient.

    Attributes
    ----------
    name : str
        The coefficient's name.
    estimate : float
        Its estimate.
    values : array
        The values at which it was held.
    statistic : array
        The likelihood-ratio statistic for each value.
    penalized_loglik : array
        The highest objective with the coefficient held at each value.
    """

    name: str
    estimate: float
    values: Floats
    statistic: Floats
    penalized_loglik: Floats


def coefficient_limits(
    fitted: Fitted,
    alpha: float,
    asked: Inference,
    params: Any = None,
    n_resamples: int = N_RESAMPLES,
    seed: int = 0,
) -> Floats:
    def compute(needed: Integers | None) -> Floats:
        return profile_limits(fitted, fitted.contrasts(needed), alpha, fitted.describe(needed))

    def wald() -> Floats:
        return asked.limits(fitted.params, asked.errors, alpha)

    check_alpha(alpha)
    if asked.kind not in RESAMPLING_KINDS:
        question_draws(asked.kind, n_resamples, seed)
    if asked.kind == "profile":
        positions = None if params is None else fitted.positions(params)
        return fitted.profiled(float(alpha), positions, compute, wald)
    positions = fitted.positions(params)
    if asked.kind in RESAMPLING_KINDS:
        return resample(fitted, asked, n_resamples, seed).conf_int(alpha)[positions]
    return wald()[positions]


def profile_curve(fitted: Fitted, param: str | int, values: Any) -> Profile:
    fitted.kind("profile")
    (position,) = positions = fitted.positions([param])
    name, centre = fitted.names[position], float(fitted.params[position])
    if not fitted.has_profile[position]:
        raise ValueError(f"{name!r} has no profile: it is aliased, or FLIC's refitted intercept.")
    if values is None:
        lower, upper = coefficient_limits(fitted, 0.01, Inference(fitted, "profile"), positions)[0]
        values = np.r_[np.linspace(lower, centre, 31), np.linspace(centre, upper, 31)[1:]]
    elif not np.isfinite(values).all():
        raise ValueError("values must be finite.")
    values = np.array(values, dtype=float).reshape(-1)
    statistic = ratio_statistics(
        fitted,
        np.tile(fitted.contrasts(positions), (len(values), 1, 1)),
        values[:, None],
        lambda at: [f"{name} = {v:g}" for v in values[at]],
    )
    surface = fitted.estimate.surface
    top = (
        surface.highest().value if fitted.converged else np.nan
    ) + surface.problem.tau * fitted.design.log_det_change
    return Profile(name, centre, values, statistic, top - statistic / 2)
