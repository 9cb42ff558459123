import numpy as np

from firthc._base.typing import Floats, Integers

def count_repeats(matrix: Floats, offset: Floats | None, step: int) -> int: ...
def group_rows(
    matrix: Floats, offset: Floats | None, limit: int
) -> tuple[Integers, Integers] | None: ...
def tally_columns(
    matrix: np.ndarray,
    columns: Integers,
    rows: Integers | None,
    missing: float,
    low: float,
    high: float,
) -> tuple[Floats, Integers]: ...
