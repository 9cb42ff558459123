"""Count the hard designs on which a fit, a test or a profile limit fails at default settings."""

from __future__ import annotations

import argparse
import warnings

import firthmodels
import numpy as np
from suite import workloads
from timing import show

import firthc

METHODS = ("firth", "flic", "flac")


def fails(method: str, X: np.ndarray, y: np.ndarray) -> bool:
    result = firthc.fit(X, y, method=method)
    return not np.isfinite([result.params, result.pvalues, *result.conf_int().T]).all()


def firthmodels_fails(X: np.ndarray, y: np.ndarray) -> bool:
    try:
        model = firthmodels.FirthLogisticRegression().fit(X, y).lrt()
        answers = [model.lrt_pvalues_, *model.conf_int(method="pl").T]
    except (ValueError, ArithmeticError):
        return True
    return not (model.converged_ and np.isfinite(answers).all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=500, help="of each kind")
    count, rows = parser.parse_args().designs, []
    warnings.simplefilter("ignore")
    for kind in workloads.HARD:
        designs = [workloads.hard(kind, seed) for seed in range(count)]
        ours = [sum(fails(method, *design) for design in designs) for method in METHODS]
        rows.append([kind, *ours, sum(firthmodels_fails(*design) for design in designs)])
    show([f"Failures in {count:,} designs", "Firth", "FLIC", "FLAC", "firthmodels 0.8.2"], rows)


if __name__ == "__main__":
    main()
