"""What is costly to make again, kept for as long as there is room."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class Cache:
    """It is safe in threads. A scan asks for everything in turn, again and again, so when the cache
    is full it keeps what it has: to drop the oldest would be to lose each just before its use."""

    def __init__(self, room: float = math.inf) -> None:
        """In bytes, of values that have `nbytes`. Others are always kept."""
        self._room = room
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        with self._locks.setdefault(key, threading.Lock()):
            if key in self._kept:
                return self._kept[key]
            value = make()
            if (size := getattr(value, "nbytes", 0)) <= self._room:
                self._kept[key], self._room = value, self._room - size
            return value
