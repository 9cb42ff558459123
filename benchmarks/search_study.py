"""How often the search for other maxima depends on the rows' order, or loses to a longer one."""

from __future__ import annotations

import argparse
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from suite import workloads
from timing import show

import firthc

LONGER = 100  # starts
SAME = 1e-3  # as a share of the interval's width

KINDS: dict[str, Callable[[int], workloads.Data]] = {
    "a tiny site with its own units": workloads.tiny_site,
    "an indicator of two rows": workloads.tied_pair,
    "complete separation": functools.partial(workloads.hard, "separated"),
    "outliers": functools.partial(workloads.hard, "outliers"),
    "skewed columns": functools.partial(workloads.hard, "skewed"),
}


def answers(X: np.ndarray, y: np.ndarray, **options: Any) -> np.ndarray:
    result = firthc.fit(X, y, aliased="drop", **options)
    return np.c_[result.params, result.conf_int()]


def differences(X: np.ndarray, y: np.ndarray) -> list[bool]:
    usual = answers(X, y)
    others = answers(X[::-1], y[::-1]), answers(X, y, n_starts=LONGER)
    return [(abs(other - usual) > SAME * np.diff(usual[:, 1:])).any() for other in others]


def main(count: int) -> None:
    warnings.simplefilter("ignore", firthc.FirthcWarning)
    rows = [
        [kind, count, *np.sum([differences(*make(seed)) for seed in range(count)], axis=0)]
        for kind, make in KINDS.items()
    ]
    show(["Kind", "Data sets", "Change when reversed", f"Change with {LONGER} starts"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=700, help="of each kind")
    main(parser.parse_args().designs)
