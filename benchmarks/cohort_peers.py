"""Whole studies beside regenie's step 2, and with one outcome beside plink2's fastest mode.

Each program is a process with one thread, timed in processor seconds from the same files to its own
output. A peer that is not on PATH is left out. It needs Linux, and regenie takes ten minutes.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from suite import cohorts
from timing import show

import firthc

OWN = "import sys, pathlib; from suite.cohorts import study; study(pathlib.Path(sys.argv[1]), 1)"
REGENIE = (
    "regenie --step 2 --phenoFile outcomes.tsv --covarFile covariates.tsv --bt --firth --approx "
    "--pThresh 0.01 --ignore-pred --minMAC 3 --bsize 400 --threads 1 --out regenie "
)
PLINK = (
    "plink2 --pfile genotypes --pheno outcomes.tsv --1 --covar covariates.tsv --mac 3 --threads 1 "
    "--glm cc-residualize hide-covar single-prec-cc"
)
# The start of a scan is timed on this share of the variants, and taken off the time of the whole.
START = 0.25
# What is worked out from each cohort's cost for a person, variant and outcome.
BIOBANK = 500_000 * 10_000_000 * 100


def cost(command: list[str], folder: Path) -> tuple[float, float]:
    """Processor seconds, and the peak memory in MB."""
    if not shutil.which(command[0]):
        return np.nan, np.nan
    own = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(Path(__file__).absolute().parent)}
    process = subprocess.Popen(command, cwd=folder, env=os.environ | own, stdout=subprocess.DEVNULL)
    _, process.returncode, used = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"{command[0]} failed.")
    return used.ru_utime + used.ru_stime, used.ru_maxrss * 1.024e-3


def check_agreement(folder: Path) -> None:
    own = firthc.StoredScan(folder / "firthc").read("outcome0").to_frame()
    theirs = pd.read_csv(folder / "regenie_outcome0.regenie", sep=" ")
    both = own.merge(theirs, left_on="exposure", right_on="ID")
    if not both.statistic.corr(both.CHISQ) > 0.98:
        raise SystemExit("The statistics differ from regenie's.")


def gain_from_a_second_thread(folder: Path) -> float:
    def seconds(threads: int, share: float) -> float:
        start = time.perf_counter()
        cohorts.study(folder, threads, share, "threads")
        elapsed = time.perf_counter() - start
        shutil.rmtree(folder / "threads")
        return elapsed

    rounds = [[[seconds(x, share) for share in (START, 1)] for x in (1, 2)] for _ in range(3)]
    one, two = np.diff(np.min(rounds, axis=0))[:, 0]
    return one / two


def measure(name: str, seed: int, folder: Path) -> list[str]:
    cohort = cohorts.COHORTS[name]
    # In a process of its own, since a child's peak memory begins at its parent's.
    write = f"from suite import cohorts as c; c.write(c.Path(), c.COHORTS[{name!r}], {seed})"
    cost([sys.executable, "-c", write], folder)
    own, memory = cost([sys.executable, "-c", OWN, str(folder)], folder)
    bgen = "--bgen genotypes.bgen --sample genotypes.sample --ref-first"
    regenie, _ = cost(
        (REGENIE + (bgen if cohort.is_imputed else "--pgen genotypes")).split(), folder
    )
    plink, _ = cost(PLINK.split(), folder) if cohort.outcomes == 1 else (np.nan, np.nan)
    if np.isfinite(regenie):
        check_agreement(folder)
    hours = BIOBANK / (cohort.people * cohort.variants * cohort.outcomes) / 3600
    figures = own, regenie, regenie / own, plink / own
    return [
        name,
        *(f"{x:.1f}" for x in figures),
        f"{memory:.0f}",
        f"{own * hours:,.0f}",
        f"{regenie * hours:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(cohorts.COHORTS))
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folders = {name: Path(tempfile.mkdtemp(dir=temporary)) for name in given.names}
        rows = [measure(name, given.seed, folder) for name, folder in folders.items()]
        for row, folder in zip(rows, folders.values(), strict=True):
            row.append(f"{gain_from_a_second_thread(folder):.2f}")
    header = "firthc, s", "regenie, s", "regenie ÷ firthc", "plink2 ÷ firthc", "firthc, MB"
    show(["Cohort", *header, "Biobank: firthc, core-hours", "regenie", "2 threads"], rows)


if __name__ == "__main__":
    main()
