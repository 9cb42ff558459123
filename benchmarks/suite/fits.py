"""Single models: time, peak memory and iteration counts."""

from __future__ import annotations

import pandas as pd
import polars as pl
from sklearn.datasets import load_breast_cancer

import firthc

from . import workloads


class Fit:
    params = (tuple(workloads.SPEED), ("firth", "flic", "flac"))
    param_names = ("workload", "method")

    def setup(self, workload: str, method: str) -> None:
        self.data = workloads.SPEED[workload](1)

    def time_fit(self, workload: str, method: str) -> None:
        firthc.fit(*self.data, method=method, n_threads=1)

    def time_fit_tests_and_limits(self, workload: str, method: str) -> None:
        firthc.fit(*self.data, method=method, n_threads=1).summary()

    def track_iterations(self, workload: str, method: str) -> int:
        return firthc.fit(*self.data, method=method).n_iter

    track_iterations.unit = "iterations"


class Large:
    params = (("million rows", "300 columns", "repeated rows"), (1, 2))
    param_names = ("workload", "threads")

    def setup(self, workload: str, threads: int) -> None:
        self.data = workloads.LARGE[workload](1)

    def time_fit(self, workload: str, threads: int) -> None:
        firthc.fit(*self.data, n_threads=threads)

    def peakmem_flac(self, workload: str, threads: int) -> None:
        firthc.fit(*self.data, method="flac", n_threads=threads)


class Hard:
    params = tuple(workloads.HARD)
    param_names = ("kind",)

    def setup(self, kind: str) -> None:
        self.designs = [workloads.hard(kind, seed) for seed in range(5)]

    def time_fit_and_limits(self, kind: str) -> None:
        for design in self.designs:
            firthc.fit(*design, n_threads=1).conf_int()

    def track_iterations(self, kind: str) -> int:
        return max(firthc.fit(*design).n_iter for design in self.designs)

    track_iterations.unit = "iterations"


class Rugged:
    def setup(self) -> None:
        self.data = load_breast_cancer(return_X_y=True)

    def time_breast_cancer_with_limits(self) -> None:
        firthc.fit(*self.data, n_threads=1).conf_int()


class Frames:
    params = ("pandas", "polars", "formula")
    param_names = ("source",)

    def setup(self, source: str) -> None:
        X, y = workloads.SPEED["small"](1)
        frame = pd.DataFrame(X).add_prefix("x")
        sources = {"pandas": (frame, y), "polars": (pl.DataFrame(X), y)}
        self.data = sources.get(source, ("y ~ .", frame.assign(y=y)))

    def time_fit(self, source: str) -> None:
        firthc.fit(*self.data, n_threads=1)


class ManyLevels:
    params = ("firth", "flic", "flac")
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.columns = workloads.many_levels(1)
        self.y = self.columns.pop("y")

    def time_fit_test_and_limits(self, method: str) -> None:
        result = firthc.fit(self.columns, self.y, method=method, n_threads=1)
        result.test(1), result.conf_int(params=1)

    def peakmem_fit_test_and_limits(self, method: str) -> None:
        self.time_fit_test_and_limits(method)
