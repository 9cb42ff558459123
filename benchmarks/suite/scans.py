"""Scans of 20,000 people with ten covariates."""

from __future__ import annotations

import firthc

from . import workloads


class Variants:
    params = (("exact", "approx"), (1, 2))
    param_names = ("mode", "threads")

    def setup(self, mode: str, threads: int) -> None:
        self.data = workloads.genotypes(1, variants=300)

    def time_scan(self, mode: str, threads: int) -> None:
        firthc.scan(*self.data, approx=mode == "approx", n_threads=threads)

    def peakmem_scan(self, mode: str, threads: int) -> None:
        firthc.scan(*self.data, approx=mode == "approx", n_threads=threads)


class Outcomes:
    params = (1, 2)
    param_names = ("threads",)

    def setup(self, threads: int) -> None:
        self.data = workloads.diagnoses(1)

    def time_scan(self, threads: int) -> None:
        firthc.scan(*self.data, n_threads=threads)
