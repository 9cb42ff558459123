"""What frames, formulas, many levels and the analysis tools cost, on one thread."""

from __future__ import annotations

import warnings
from functools import partial

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from scaling import peak_extra_memory
from sklearn.datasets import load_breast_cancer
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, ratio, show

import firthc

fit = partial(firthc.fit, n_threads=1)


def small_jobs() -> None:
    X, y = workloads.SPEED["small"](1)
    frame = pd.DataFrame(X).add_prefix("x")
    whole, formula, result = frame.assign(y=y), "y ~ " + " + ".join(frame), fit(X, y)
    jobs = {
        "A fit from pandas": partial(fit, frame, whole.y),
        "A fit from polars": partial(fit, pl.from_pandas(frame), pl.Series(y)),
        "A fit from Arrow": partial(fit, pa.table(frame), pa.array(y)),
        "A fit from a formula": partial(fit, formula, whole),
        "formulaic's `model_matrix` alone": partial(formulaic.model_matrix, formula, whole),
        "Two adjusted risks, with profile limits": partial(result.margins, "x2"),
        "Their difference, with limits and a test": partial(
            result.margins, "x2", None, "difference"
        ),
        "Backward selection, its formula included": partial(
            firthc.select, formula, whole, n_threads=1
        ),
        "`validate(200)`": result.validate,
        "`compare`, with ten methods": partial(firthc.compare, X, y, n_threads=1),
    }
    rows = [[name, f"{ratio(job, partial(fit, X, y)):,.1f}"] for name, job in jobs.items()]
    show(["At 500 × 10", "In fits from an array"], rows)


def many_levels() -> None:
    frame, rows = pd.DataFrame(workloads.many_levels(1)), []
    for method in ("firth", "flic", "flac"):
        alone = partial(fit, "y ~ .", frame, method=method)

        def with_inference(alone: partial = alone) -> None:
            (result := alone()).test(1), result.conf_int(params=1)

        times = np.median(in_turn(alone, with_inference), axis=0)
        memory = peak_extra_memory(with_inference) / 2**20
        rows.append([method, *(f"{t:.2f}" for t in times), f"{memory:.0f}"])
    show(["50,000 rows, 500 levels", "Fit, s", "With a test and an interval, s", "MiB"], rows)


def main() -> None:
    warnings.simplefilter("ignore", firthc.ResamplingWarning)
    threadpool_limits(1)
    small_jobs()
    many_levels()
    data = load_breast_cancer(return_X_y=True)
    seconds = np.median(in_turn(lambda: fit(*data).conf_int()))
    print(f"The breast cancer data, 569 × 30, with all intervals: {seconds:.2f} s")


if __name__ == "__main__":
    main()
