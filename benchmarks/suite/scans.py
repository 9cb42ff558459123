"""Scans with ten covariates, of 20,000 people unless they are small cohorts."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

import bed_reader

import firthc

from . import cohorts, workloads

MODES = {
    "exact": {},
    "approx": {"approx": True},
    "screened": {"screen": 0.01},
    "flac": {"method": "flac"},
}


class Variants:
    """From a .bed file."""

    params = (tuple(MODES), (1, 2))
    param_names = ("mode", "threads")

    def setup_cache(self) -> str:
        bed_reader.to_bed(
            path := os.path.abspath("cohort.bed"), workloads.genotypes(1, variants=300)[0]
        )
        return path

    def setup(self, path: str, mode: str, threads: int) -> None:
        self.data = workloads.genotypes(1, variants=1)[1:]

    def time_scan(self, path: str, mode: str, threads: int) -> None:
        firthc.scan(firthc.read_genotypes(path), *self.data, n_threads=threads, **MODES[mode])

    def peakmem_scan(self, path: str, mode: str, threads: int) -> None:
        self.time_scan(path, mode, threads)


class Cohorts:
    """Those of cohort_peers.py, with a fifth of the people and of the variants."""

    params = tuple(cohorts.COHORTS)
    param_names = ("cohort",)
    number, timeout = 1, 600

    def setup_cache(self) -> Path:
        for name, cohort in cohorts.COHORTS.items():
            small = cohort._replace(people=cohort.people // 5, variants=cohort.variants // 5)
            cohorts.write(Path(name), small, 1)
        return Path.cwd()

    def time_study(self, folder: Path, cohort: str) -> None:
        cohorts.study(folder / cohort, 1)
        shutil.rmtree(folder / cohort / "firthc")

    def peakmem_study(self, folder: Path, cohort: str) -> None:
        self.time_study(folder, cohort)


class Awkward:
    params = workloads.AWKWARD
    param_names = ("kind",)

    def setup(self, kind: str) -> None:
        self.data = workloads.awkward(kind, 1)

    def time_scan(self, kind: str) -> None:
        firthc.scan(*self.data, n_threads=1)


class Outcomes:
    params = (1, 2)
    param_names = ("threads",)

    def setup(self, threads: int) -> None:
        self.data = workloads.diagnoses(1)

    def time_scan(self, threads: int) -> None:
        firthc.scan(*self.data, n_threads=threads)
