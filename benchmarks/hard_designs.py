"""Count the hard designs on which a fit, a test or a profile limit has no finite answer."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
from peers import completes
from suite import workloads
from timing import show

import firthc

METHODS = ("firth", "flic", "flac")


def fails(method: str, X: np.ndarray, y: np.ndarray) -> bool:
    result = firthc.fit(X, y, method=method)
    return not np.isfinite([result.params, result.pvalues, *result.conf_int().T]).all()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=500, help="of each kind")
    count, rows = parser.parse_args().designs, []
    warnings.simplefilter("ignore")
    for kind in workloads.HARD:
        designs = [workloads.hard(kind, seed) for seed in range(count)]
        ours = [sum(fails(method, *design) for design in designs) for method in METHODS]
        theirs = [sum(not completes(*x, helped) for x in designs) for helped in (False, True)]
        rows.append([kind, *ours, *theirs])
    peers = "firthmodels 0.8.2", "Standardised, max_iter=200"
    show([f"Failures in {count:,} designs", "Firth", "FLIC", "FLAC", *peers], rows)


if __name__ == "__main__":
    main()
