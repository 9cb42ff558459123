"""firthc beside firthmodels with Numba, at both packages' default settings and on one thread."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import firthmodels
import numpy as np
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, ratio, seed_options, show, spread

import firthc
from firthc._core import linalg
from firthc.compat import firthmodels as stand_in

JOBS = {"fit": False, "fit, tests and intervals": True}


def theirs(X: np.ndarray, y: np.ndarray, inference: bool) -> np.ndarray:
    model = firthmodels.FirthLogisticRegression(backend="numba").fit(X, y)
    if inference:
        model.lrt().conf_int(method="pl")
    return np.r_[model.intercept_, model.coef_]


def completes(X: np.ndarray, y: np.ndarray, helped: bool = False) -> bool:
    """Whether firthmodels converges, with every test and limit finite.

    It is `helped` as a user would help it: by standardised columns, and more iterations.
    """
    effort = {"max_iter": 200} if helped else {}
    X = (X - X.mean(axis=0)) / X.std(axis=0) if helped else X
    try:
        model = firthmodels.FirthLogisticRegression(backend="numba", **effort).fit(X, y)
        return (
            model.converged_
            and np.isfinite(model.lrt().lrt_pvalues_).all()
            and np.isfinite(model.conf_int(method="pl", **effort)).all()
        )
    except (ValueError, ArithmeticError):
        return False


def ours(X: np.ndarray, y: np.ndarray, inference: bool, kernels: str) -> firthc.Result:
    if kernels != linalg.instruction_set():
        linalg.use_instruction_set(kernels)
    result = firthc.fit(X, y, n_threads=1)
    if inference and not np.isfinite([result.pvalues, *result.conf_int().T]).all():
        raise SystemExit("A test or limit failed.")
    return result


def times(data: workloads.Data, inference: bool, kernels: list[str]) -> np.ndarray:
    """In each round, firthmodels' time and then firthc's with each set of kernels."""
    result = ours(*data, False, kernels[0])
    if not (abs(theirs(*data, False) - result.params) < 0.01 * result.bse).all():
        raise SystemExit("The estimates differ.")
    own = [partial(ours, *data, inference, name) for name in kernels]
    return in_turn(partial(theirs, *data, inference), *own)


def passes(data: workloads.Data, kernels: str) -> list[str]:
    """Passes for the fit and for each limit, and a fit's flop rate as a share of dgemm's."""
    result = ours(*data, False, kernels)
    surface, basis = result._fitted.estimate.surface, result._design.basis
    problem, top, (n, k) = surface.problem, surface.top, (len(data[1]), len(basis))
    limits = surface.limits(basis.repeat(2, 0), np.tile([-1.0, 1.0], k), 0.05, basis)
    count, each = sum(top.report[1:4]), np.mean([sum(one[1:4]) for one in limits.reports])
    square = np.ones((500, 500))
    # Forming I and the hat diagonal takes k (k + 1) / 2 multiply-adds a row, each.
    flops = 2 * n * k * (k + 1) * count / (2 * len(square) ** 3)
    climb = partial(problem.fit, result._design.start, surface.settings)
    share = flops * ratio(lambda: square @ square.copy(), climb, seconds=1)
    return [str(count), f"{each:.1f}", f"{share:.0%}"]


def one_test_and_interval(module: object, X: np.ndarray, y: np.ndarray) -> None:
    model = module.FirthLogisticRegression(backend="numba").fit(X, y)
    model.lrt(0).conf_int(method="pl", features=0)


def draw(ratios: dict[tuple[str, str], np.ndarray], kernels: list[str], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), sharex=True, layout="constrained")
    places, height = np.arange(len(workloads.SPEED)), 0.8 / len(kernels)
    for ax, job in zip(axes, JOBS, strict=True):
        medians = np.array([np.median(ratios[name, job], axis=0) for name in workloads.SPEED])
        for index, label in enumerate(kernels):
            bars = ax.barh(places + index * height, medians[:, index], height, label=label)
            ax.bar_label(bars, fmt="%.1f×", padding=3, fontsize=9)
        shapes = {name: make(0)[0].shape for name, make in workloads.SPEED.items()}
        labels = [f"{name}\n{n:,} × {p}" for name, (n, p) in shapes.items()]
        ax.set_yticks(places + 0.4 - height / 2, labels)
        ax.set(title=job.capitalize(), xlabel="Times as fast as firthmodels", xmargin=0.15)
        ax.spines[["top", "right"]].set_visible(False)
        ax.invert_yaxis()
    figure.legend(*ax.get_legend_handles_labels(), title="Kernels", loc="outside right upper")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = seed_options(__doc__)
    parser.add_argument("--plot", type=Path)
    options, kernels = parser.parse_args(), linalg.instruction_sets()
    warnings.filterwarnings("ignore", module="firthmodels|__main__")
    threadpool_limits(1)

    ratios, rows = {}, []
    for name, make in workloads.SPEED.items():
        for job, inference in JOBS.items():
            runs = [times(make(seed), inference, kernels) for seed in options.seeds]
            ratios[name, job] = np.array([np.median(t[:, :1] / t[:, 1:], axis=0) for t in runs])
            milliseconds = [f"{t:.4g}" for t in 1e3 * np.median(np.vstack(runs), axis=0)[:2]]
            rows.append([name, job, *milliseconds, *map(spread, ratios[name, job].T)])
    show(["Workload", "Job", "firthmodels, ms", "firthc, ms", *kernels], rows)
    show(
        ["Workload", "Passes per fit", "Passes per limit", "Share of dgemm's flop rate"],
        [[name, *passes(make(1), kernels[0])] for name, make in workloads.SPEED.items()],
    )

    wide, stand_ins = [], []
    for seed in options.seeds:
        runs = times(workloads.LARGE["300 columns"](seed), False, kernels[:1])
        wide.append(np.median(np.divide(*runs.T)))
        data = workloads.gaussian(10_000, 7, 0.02, seed)
        calls = [partial(one_test_and_interval, each, *data) for each in (firthmodels, stand_in)]
        stand_ins.append(ratio(*calls))
    print(f"A fit at 20,000 × 300: {spread(wide)}")
    print(f"The stand-in's fit, one test and one interval at 10,000 × 7: {spread(stand_ins)}")
    if options.plot:
        draw(ratios, kernels, options.plot)


if __name__ == "__main__":
    main()
