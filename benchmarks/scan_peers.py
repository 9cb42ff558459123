"""firthc.scan beside plink2 (which must be on PATH) and a firthmodels loop, and beside itself."""

from __future__ import annotations

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import bed_reader
import firthmodels
import numpy as np
import pandas as pd
from scaling import peak_extra_memory
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, ratio, seed_options, show, spread

import firthc

MODES = {"exact": "firth", "approx": "firth firth-residualize"}


def plink(mode: str, G: np.ndarray, y: np.ndarray, covariates: np.ndarray) -> tuple[float, object]:
    """The seconds that the whole process takes, and its table."""
    with tempfile.TemporaryDirectory() as name:
        folder, people = Path(name), [f"p{i}" for i in range(len(y))]
        labels = {"fid": people, "iid": people, "pheno": (y + 1).astype(int).astype(str)}
        bed_reader.to_bed(folder / "g.bed", G, labels | {"chromosome": ["1"] * G.shape[1]})
        pd.DataFrame(covariates, [people, people]).to_csv(folder / "g.cov", sep=" ", header=False)
        command = f"plink2 --bfile g --covar g.cov --threads 1 --glm {MODES[mode]} hide-covar"
        start = time.perf_counter()
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return seconds, pd.read_csv(folder / "plink2.PHENO1.glm.firth", sep="\t")


def beside_plink(mode: str, seed: int) -> list[float]:
    data = workloads.genotypes(seed)
    scan = partial(firthc.scan, *data, approx=mode == "approx")
    theirs, table = plink(mode, *data)
    found = scan()
    if (abs(np.log(table.OR) - found.beta) / found.se).max() > (0.01 if mode == "exact" else 0.25):
        raise SystemExit("The estimates differ.")
    one, two = in_turn(partial(scan, n_threads=1), partial(scan, n_threads=2), rounds=5).T
    return [theirs, np.median(one), theirs / np.median(one), np.median(one / two)]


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
    rows = []
    for mode in MODES:
        columns = np.transpose([beside_plink(mode, seed) for seed in seeds])
        rows.append([mode, *map(spread, columns, (1, 2, 0, 2))])
    show(["Mode", "plink2, ms a model", "firthc, ms a model", "Ratio", "2 threads"], rows)
    print(f"One exposure, 500 outcomes: {spread([beside_loop(seed) for seed in seeds])}\n")

    G, y, covariates = workloads.genotypes(1, variants=10_000)
    scans = [partial(firthc.scan, G[:, :m], y, covariates, n_threads=1) for m in (1000, 10_000)]
    memory = " and ".join(f"{peak_extra_memory(scan) / 2**20:.0f}" for scan in scans)
    print(f"Ten times the exposures: {ratio(*scans[::-1]):.1f} times the time, in {memory} MiB\n")

    data, rows = workloads.genotypes(1, 500_000, 200), []
    for mode in MODES:
        scan = partial(firthc.scan, *data, approx=mode == "approx", n_threads=1)
        each = np.median(in_turn(scan)) / 200
        rows.append([mode, f"{1e3 * each:.1f}", f"{each * 1e6 / 3600:.1f}"])
    show(["Mode", "ms a model, 500,000 people", "Core-hours for 1,000,000 variants"], rows)


if __name__ == "__main__":
    main()
