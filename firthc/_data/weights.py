"""Frequencies, numbers of trials and sampling weights, as the one weight that the core knows."""

from __future__ import annotations

import numpy as np

from firthc._base.errors import FirthcWarning, warn
from firthc._base.typing import Floats

# Weights that are not whole numbers are questioned if their mean lies outside this range.
USUAL_MEANS = 0.2, 20


def checked_weights(
    weights: Floats | None, trials: Floats | None, sampling_weights: Floats | None
) -> Floats | None:
    for name, values in [
        ("Weights", weights),
        ("Trials", trials),
        ("Sampling weights", sampling_weights),
    ]:
        if values is not None and values.min() < 0:
            raise ValueError(f"{name} cannot be negative, but {(values < 0).sum():,} are.")
        if values is not None and not values.any():
            raise ValueError(f"All the {name.lower()} are zero.")
    if sampling_weights is not None:
        if weights is not None or trials is not None:
            raise ValueError(
                "sampling_weights= needs one row for each person, so it does not go with weights= "
                "or trials=."
            )
        scaled = sampling_weights / sampling_weights.max()
        return scaled / scaled[scaled > 0].mean()
    if weights is None or trials is None:
        return trials if weights is None else weights
    return weights * trials


def question_frequencies(weights: Floats, y: Floats) -> None:
    """Warn of weights that look like shares, or like a survey's."""
    positive = weights[weights > 0]
    total, (least, most) = float(positive.sum()), USUAL_MEANS
    are_shares = total / len(positive) < least or (len(positive) > 1 and abs(total - 1) < 1e-6)
    are_surveys = total / len(positive) > most and not (y % 1).any()
    if (are_shares or are_surveys) and not np.allclose(positive, positive.round(), 1e-9, 0):
        warn(
            f"weights= are frequencies, so these {len(positive):,} rows count as {total:,.6g} "
            f"observation{'s' * (abs(total - 1) > 1e-6)}, which sets the strength of the penalty "
            "and the width of the intervals. For survey or inverse-probability weights, use "
            "sampling_weights=. Otherwise scale them to sum to the number of observations.",
            FirthcWarning,
        )
