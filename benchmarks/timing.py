"""Time calls side by side, so that a noisy machine affects them alike."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from tabulate import tabulate

SHORTEST_SAMPLE = 0.02  # seconds


def _sample(call: Callable[[], Any]) -> float:
    start, calls = time.perf_counter(), 0
    while time.perf_counter() < start + SHORTEST_SAMPLE:
        call()
        calls += 1
    return (time.perf_counter() - start) / calls


def in_turn(*calls: Callable[[], Any], seconds: float = 2, rounds: int = 3) -> np.ndarray:
    """Seconds for each call (across) in each round (down)."""
    times, end = [], time.perf_counter() + seconds
    while len(times) < rounds or time.perf_counter() < end:
        times.append([_sample(call) for call in calls])
    return np.array(times)


def ratio(first: Callable[[], Any], second: Callable[[], Any], **effort: Any) -> float:
    """The median, over rounds, of the first's time divided by the second's."""
    return float(np.median(np.divide(*in_turn(first, second, **effort).T)))


def spread(values: Sequence[float], digits: int = 1) -> str:
    low, high = (f"{value:.{digits}f}" for value in (min(values), max(values)))
    return low if low == high else f"{low}–{high}"


def show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(tabulate(rows, header, "github", disable_numparse=True), end="\n\n", flush=True)


def seed_options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    return parser
