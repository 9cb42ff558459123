"""Progress bars."""

from __future__ import annotations

from typing import Any


def progress_bar(total: int, unit: str, show: bool | None) -> Any:
    """With `show` None, the bar appears after two seconds, and only in a terminal or notebook."""
    from tqdm.auto import tqdm

    hidden = None if show is None else not show
    return tqdm(total=total, unit=f" {unit}", disable=hidden, delay=2 * (show is None))
