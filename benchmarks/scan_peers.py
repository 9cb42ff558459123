"""firthc.scan beside plink2 (which must be on PATH) and a firthmodels loop, and beside itself."""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import bed_reader
import firthmodels
import numpy as np
import pandas as pd
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, ratio, seed_options, show, spread

import firthc

MODES = {
    "exact": ("firth", {}),
    "approx": ("firth firth-residualize", {"approx": True}),
    "screened": ("firth-fallback", {"screen": 0.01}),
}


def beside_plink(mode: str, seed: int) -> list[float]:
    """Both start from the .bed file, and plink2 is timed as a whole process."""
    (G, y, covariates), (flags, options) = workloads.genotypes(seed), MODES[mode]
    with tempfile.TemporaryDirectory() as name:
        folder, people = Path(name), [f"p{i}" for i in range(len(y))]
        labels = {"fid": people, "iid": people, "pheno": (y + 1).astype(int).astype(str)}
        bed_reader.to_bed(folder / "g.bed", G, labels | {"chromosome": ["1"] * G.shape[1]})
        pd.DataFrame(covariates, [people, people]).to_csv(folder / "g.cov", sep=" ", header=False)
        command = f"plink2 --bfile g --covar g.cov --threads 1 --glm {flags} hide-covar".split()

        def scan(threads: int) -> firthc.ScanTable:
            genotypes = firthc.read_genotypes(folder / "g.bed")
            return firthc.scan(genotypes, y, covariates, n_threads=threads, **options)

        plink = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        found = scan(1)
        theirs, one, two = in_turn(plink, partial(scan, 1), partial(scan, 2), rounds=1).T
        if mode != "screened":
            odds = pd.read_csv(folder / "plink2.PHENO1.glm.firth", sep="\t").OR
            if (abs(np.log(odds) - found.beta) / found.se).max() > (0.25 if options else 0.01):
                raise SystemExit("The estimates differ.")
    return list(np.median([theirs, one, theirs / one, one / two], axis=1))


def beside_usual(name: str, seed: int) -> float:
    usual = workloads.genotypes(seed, variants=200)
    data = usual if name == "FLAC" else workloads.awkward(name, seed)
    own = partial(firthc.scan, *data, method="flac" if name == "FLAC" else "firth", n_threads=1)
    return ratio(own, partial(firthc.scan, *usual, n_threads=1))


def awkward_data(seeds: list[int]) -> None:
    names = [*workloads.AWKWARD, "FLAC"]
    rows = [[name, spread([beside_usual(name, seed) for seed in seeds])] for name in names]
    show(["Exact mode", "Time ÷ the usual"], rows)
    # Now and then, heavy tails give the covariates two maxima that nearly tie.
    many = np.array([beside_usual("heavy tails", seed) for seed in range(40)])
    print(f"Heavy tails, 40 data sets: {spread(many)}, above 2 in {np.sum(many > 2)}\n")


def beside_loop(seed: int) -> float:
    exposure, outcomes, covariates = data = workloads.diagnoses(seed)
    X, times = np.c_[exposure, covariates], []

    def loop(columns: np.ndarray) -> None:
        for y in columns:
            firthmodels.FirthLogisticRegression(backend="numba").fit(X, y).lrt(0)

    loop(outcomes.T[:1])
    scan = partial(firthc.scan, *data, n_threads=1)
    for tenth in range(10):  # the loop is too long to be set beside a single scan
        times.append(in_turn(partial(loop, outcomes.T[tenth::10]), scan, seconds=0, rounds=1)[0])
    return 10 * np.divide(*np.sum(times, axis=0))


def main() -> None:
    seeds = seed_options(__doc__).parse_args().seeds
    threadpool_limits(1)
    warnings.filterwarnings("ignore", ".*less than one carrier")
    rows = []
    for mode in MODES:
        columns = np.transpose([beside_plink(mode, seed) for seed in seeds])
        rows.append([mode, *map(spread, columns, (1, 2, 0, 2))])
    show(["Mode", "plink2, ms a model", "firthc, ms a model", "Ratio", "2 threads"], rows)
    print(f"One exposure, 500 outcomes: {spread([beside_loop(seed) for seed in seeds])}\n")

    awkward_data(seeds)

    data, rows = workloads.genotypes(1, 500_000, 200), []
    for mode in MODES:
        scan = partial(firthc.scan, *data, n_threads=1, **MODES[mode][1])
        each = np.median(in_turn(scan)) / 200
        rows.append([mode, f"{1e3 * each:.1f}", f"{each * 1e6 / 3600:.1f}"])
    show(["Mode", "ms a model, 500,000 people", "Core-hours for 1,000,000 variants"], rows)


if __name__ == "__main__":
    main()
