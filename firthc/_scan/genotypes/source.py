"""What every kind of genotype file offers, and the handles that each thread keeps on them."""

from __future__ import annotations

import abc
import itertools
import os
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# The code for a missing genotype in an int8 array, which is bed-reader's.
MISSING = -127
HANDLES_KEPT = 4

_local = threading.local()


class Variant(NamedTuple):
    name: str
    chromosome: str
    position: int
    effect_allele: str
    other_allele: str


class Cursor:
    """Ranges of what can only be read in order. A range that lies behind it starts afresh."""

    def __init__(self, items: Callable[[], Iterator[Any]]) -> None:
        self._afresh, self._items, self._position = items, items(), 0

    def take(self, start: int, stop: int) -> list[Any]:
        if start < self._position:
            self._items, self._position = self._afresh(), 0
        skip, self._position = start - self._position, 2**63  # in case reading fails
        found = list(itertools.islice(self._items, skip, skip + stop - start))
        self._position = stop
        return found


class Source(abc.ABC):
    """One checked file. It holds no more than paths and counts, so it is cheap to send."""

    n_samples: int
    n_variants: int

    def __init__(self, path: Path, *companions: Path) -> None:
        self.path, self.companions, self._token = path, companions, uuid.uuid4().hex
        self._stamps = self._stamps_now()

    def _stamps_now(self) -> list[int]:
        return [path.stat().st_size for path in (self.path, *self.companions)]

    @abc.abstractmethod
    def samples(self) -> list[str] | None:
        """None if the files do not name them."""

    @abc.abstractmethod
    def each_variant(self) -> Iterator[Variant]: ...

    @abc.abstractmethod
    def _read(self, start: int, stop: int) -> np.ndarray: ...

    def _handle(self, role: str, make: Callable[[], Any]) -> Any:
        """No thread or process shares one with another."""
        handles, key = vars(_local).setdefault("handles", {}), (self._token, role, os.getpid())
        handles[key] = handles.pop(key) if key in handles else make()
        if len(handles) > HANDLES_KEPT:
            del handles[next(iter(handles))]
        return handles[key]

    def variants(self, start: int, stop: int) -> list[Variant]:
        self._check_unchanged()
        return self._handle("variants", lambda: Cursor(self.each_variant)).take(start, stop)

    def read(self, start: int, stop: int) -> np.ndarray:
        """People by variants, each column contiguous: int8 with MISSING, or float32 with NaN."""
        self._check_unchanged()
        try:
            return self._read(start, stop)
        except (RuntimeError, ValueError, OSError) as error:
            raise ValueError(
                f"{self.path} is truncated or damaged, at or near variant {stop:,}: {error}"
            ) from None

    def _check_unchanged(self) -> None:
        if self._stamps_now() != self._stamps:
            raise ValueError(f"{self.path} or a companion has changed since read_genotypes().")
