from collections.abc import Sequence

from firthc._base.typing import Floats

MEASURES: tuple[str, ...]

def measure(
    link: Floats,
    probability: Floats | None,
    samples: Sequence[tuple[Floats, Floats | None]],
    tolerance: float,
) -> Floats: ...
