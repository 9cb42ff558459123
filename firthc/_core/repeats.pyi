from firthc._typing import Floats, Integers

def group_rows(
    matrix: Floats, offset: Floats | None, limit: int
) -> tuple[Integers, Integers] | None: ...
