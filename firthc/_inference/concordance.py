"""The c-index, or area under the ROC curve."""

from __future__ import annotations

import numpy as np

from firthc._base.typing import Floats


def c_index(predictions: Floats, events: Floats, others: Floats) -> Floats:
    """For each row of predictions, the chance that an event has a higher one than a non-event,
    ties counting half. Each column stands for `events` events and `others` non-events."""
    has_events, has_others = events > 0, others > 0
    pairs = events.sum() * others.sum() or np.nan
    events, others = events[has_events], others[has_others]
    unweighted = (others == 1).all()
    others_before, wins = np.arange(len(others) + 1.0), []
    for own, rivals in zip(predictions[:, has_events], predictions[:, has_others], strict=True):
        if not unweighted:
            others[rivals.argsort()].cumsum(out=others_before[1:])
        rivals = np.sort(rivals)
        beaten, tied_or_beaten = rivals.searchsorted(own), rivals.searchsorted(own, "right")
        wins.append(events @ (others_before[beaten] + others_before[tied_or_beaten]) / 2)
    return np.array(wins) / pairs
