import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._core.problem import Point
from firthc._core.rows import Rows

VERDICTS: tuple[str, ...]

def scan_exposures(
    covariates: Rows,
    top: Point,
    curvature: Floats,
    link: Floats,
    probability: Floats,
    exposures: np.ndarray,
    used_rows: Integers | None,
    *,
    missing_value: float,
    approximate: bool,
    drop: float,
    max_iter: int,
    tolerance: float,
    threads: int,
) -> Floats: ...
