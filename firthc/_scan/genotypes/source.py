"""What every kind of genotype file offers, and the handles that are kept on them."""

from __future__ import annotations

import abc
import contextlib
import itertools
import math
import os
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# The code for a missing genotype in an int8 array, which is bed-reader's.
MISSING = -127
# Handles that no one is using are kept for so many of the files and purposes last served.
KINDS_KEPT = 8

_idle: dict[tuple[str, str, int], list[Any]] = {}


class Variant(NamedTuple):
    name: str
    chromosome: str
    position: int
    effect_allele: str
    other_allele: str


class People(NamedTuple):
    ids: list[str]
    families: list[str] | None = None

    def joined(self) -> list[str]:
        """As FID_IID, where they have families."""
        return list(map("{}_{}".format, self.families, self.ids)) if self.families else self.ids


class Exposure(NamedTuple):
    """One column, as the core's `Block` takes it. Its arrays may be reused for the next."""

    values: np.ndarray
    people: np.ndarray | None = None  # those whom the values are of, if they are not of everyone
    rest: float = 0  # everyone else's value
    missing_value: float = math.nan
    commonest: float = math.nan  # NaN for a dosage

    def numbers(self) -> np.ndarray:
        """The values, with NaN where they are missing."""
        return np.where(self.values == self.missing_value, np.float32("nan"), self.values)

    def dense(self, size: int) -> np.ndarray:
        if self.people is None:
            return self.numbers()
        out = np.full(size, self.rest, np.result_type(self.values, np.float32))
        out[self.people] = self.numbers()
        return out


class Cursor:
    """Chosen items of what can only be read in order. One that lies behind it starts afresh."""

    def __init__(self, items: Callable[[], Iterator[Any]]) -> None:
        self._afresh, self._items, self._position = items, items(), 0

    def take(self, place: int) -> Any:
        if place < self._position:
            self._items, self._position = self._afresh(), 0
        skip, self._position = place - self._position, 2**63  # in case reading fails
        found = next(itertools.islice(self._items, skip, None))
        self._position = place + 1
        return found


def _release(token: str) -> None:
    for key in [key for key in list(_idle) if key[0] == token]:
        _idle.pop(key, None)


class Source(abc.ABC):
    """One checked file. It holds no more than paths and counts, so it is cheap to send."""

    n_samples: int
    n_variants: int

    def __init__(self, path: Path, *companions: Path) -> None:
        self.path, self.companions, self._token = path, companions, uuid.uuid4().hex
        self._stamps = self._stamps_now()
        weakref.finalize(self, _release, self._token)

    def _stamps_now(self) -> list[int]:
        return [path.stat().st_size for path in (self.path, *self.companions)]

    @abc.abstractmethod
    def people(self) -> People | None:
        """None if the files do not name them."""

    @abc.abstractmethod
    def _each_variant(self) -> Iterator[Variant]: ...

    @abc.abstractmethod
    def _read(self, places: Sequence[int]) -> Iterator[Exposure]: ...

    @contextlib.contextmanager
    def _handle(self, role: str, make: Callable[[], Any]) -> Iterator[Any]:
        """One that no other thread or process has meanwhile."""
        key = self._token, role, os.getpid()
        try:
            handle = _idle[key].pop()
        except LookupError:
            handle = make()
        try:
            yield handle
        finally:
            _idle.setdefault(key, _idle.pop(key, [])).append(handle)
            for oldest in list(_idle)[:-KINDS_KEPT]:
                _idle.pop(oldest, None)

    def close(self) -> None:
        _release(self._token)

    def _twin(self) -> Source:
        """What a handle may refer to without keeping this one, and so itself, alive."""
        vars(twin := object.__new__(type(self))).update(vars(self))
        return twin

    def variants(self, places: Sequence[int]) -> Iterator[Variant]:
        self._check_unchanged()
        with self._handle("variants", lambda: Cursor(self._twin()._each_variant)) as cursor:
            yield from map(cursor.take, places)

    def read(self, places: Sequence[int]) -> Iterator[Exposure]:
        self._check_unchanged()
        done = 0
        try:
            for exposure in self._read(places):
                yield exposure
                done += 1
        except (RuntimeError, ValueError, OSError) as error:
            raise ValueError(
                f"{self.path} is truncated or damaged, at variant {places[done] + 1:,}: {error}"
            ) from None

    def _check_unchanged(self) -> None:
        if self._stamps_now() != self._stamps:
            raise ValueError(f"{self.path} or a companion has changed since read_genotypes().")
