"""Scans of 20,000 people with ten covariates."""

from __future__ import annotations

import os

import bed_reader

import firthc

from . import workloads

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
