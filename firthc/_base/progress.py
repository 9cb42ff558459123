"""Progress bars."""

from __future__ import annotations

import time
from typing import Any

DELAY = 2  # seconds


class progress_bar:
    """With `show` None, the bar appears after two seconds, and only in a terminal or notebook.
    Until then it costs nothing, which matters to jobs that take milliseconds."""

    def __init__(self, total: int, unit: str, show: bool | None, label: str | None = None) -> None:
        self._total, self._unit, self._show, self._label, self._count = total, unit, show, label, 0
        self._due = time.monotonic() + (DELAY if show is None else 0 if show else float("inf"))
        self._bar: Any = None

    def __enter__(self) -> progress_bar:
        self.update(0)
        return self

    def update(self, count: int = 1) -> None:
        self._count += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due:
            from tqdm.auto import tqdm

            hidden = None if self._show is None else False
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._count,
                unit=f" {self._unit}",
                disable=hidden,
            )

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
