"""What each row does to a fit."""

from __future__ import annotations

import numpy as np

from firthc._base.typing import Floats
from firthc._inference.fitted import Fitted


def hat_diagonal(fitted: Fitted) -> Floats:
    design, plain = fitted.design, fitted.plain
    if not fitted.converged or plain.status:
        return np.full(design.n_units, np.nan)
    if design.merged is None:
        return design.rows.hat(plain.coef, plain.root)
    rows = design.rows.replace(design.rows.y, None, design.rows.offset)
    hat = design.per_unit(rows.hat(plain.coef, plain.root))
    return hat if design.merged.weights is None else hat * design.merged.weights
