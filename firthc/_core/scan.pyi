import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._core.problem import Point
from firthc._core.rows import Rows

MODES: tuple[str, ...]
VERDICTS: tuple[str, ...]
FIELDS: tuple[str, ...]

def flat_rows(rows: Rows) -> Floats: ...

class Baseline:
    rows: Rows
    def __init__(
        self,
        rows: Rows,
        by_row: Floats,
        top: Point,
        tau: float,
        curvature: Floats,
        is_start: bool = False,
        remainder: Floats | None = None,
        flac_shift: Floats | None = None,
    ) -> None: ...

def scan_exposures(
    exposures: np.ndarray,
    missing_value: float,
    commonest: Floats,
    places: Integers | None,
    y: Floats,
    min_carriers: float,
    baseline: Baseline | None = None,
    mode: str = "score",
    drop: float = 0,
    max_iter: int = 0,
    tolerance: float = 0,
    threads: int = 1,
) -> Floats: ...
