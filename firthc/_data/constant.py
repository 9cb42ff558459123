"""A caller's own column of ones, such as statsmodels' `add_constant` makes, as the intercept."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from firthc._data.coding import ArrayCoding, FrameCoding
from firthc._data.containers import as_array
from firthc._data.sample import Sample

# Beside an intercept, a column of ones by any other name is a variable that happens not to vary.
_NAMES = frozenset(["const", "constant", "intercept", "_cons", "(Intercept)"])


def with_constant_as_intercept(sample: Sample, may_be_spare: bool) -> Sample:
    """If the model has no intercept, the column keeps its name and its place among the estimates.
    So it must be the first, and outside a formula, or else it is only noted. If the model has an
    intercept, the column is left out, provided that it `may_be_spare`."""
    labels, coding, matrix = sample.labels, sample.labels.coding, sample.matrix
    if labels.intercept:
        if not (may_be_spare and type(coding) is FrameCoding) or _NAMES.isdisjoint(coding.levels):
            return sample
        candidates = [j for j, name in enumerate(coding.names) if name in _NAMES]
    else:
        candidates = (as_array(matrix[:16], "X") == 1).all(axis=0).nonzero()[0].tolist()
    place = next((j for j in candidates if (as_array(matrix[:, [j]], "X") == 1).all()), None)
    if place is None:
        return sample
    name, spare = coding.names[place], [place]
    if isinstance(coding, ArrayCoding) and not place:
        labels.coding = ArrayCoding(coding.width - 1, place)
    elif (
        isinstance(coding, FrameCoding)
        and name in coding.levels
        and (labels.intercept or not place)
    ):
        levels = {other: found for other, found in coding.levels.items() if other != name}
        # A factor that stood in for the intercept gets its reference level back.
        full = None if may_be_spare else coding.full_factor
        labels.coding = FrameCoding(levels, full, place)
        if full != coding.full_factor and len(levels[coding.full_factor or ""] or ()) > 1:
            spare.append(coding.terms[coding.full_factor or ""][0])
    else:
        labels.constant_term = name
        return sample
    if not labels.intercept:
        labels.intercept, labels.intercept_name = True, name
    return replace(sample, matrix=matrix[:, np.delete(np.arange(matrix.shape[1]), spare)])
