"""Run the simulation study of Puhr et al. (2017), and set it beside the paper's tables.

paper_tables.csv holds the figures of the paper's three result tables (doi:10.1002/sim.7273), which
cover the scenarios with no effects or with mixed signs.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import show

import firthc
from firthc import plot, study

PAPER_DATASETS = 1000
# The paper's name for each measure, ours, and the multiple and last digit that it prints.
MEASURES = pd.DataFrame(
    [
        ("event_rate_bias_x100", "event_rate_bias", 100, 0.1),
        ("event_rate_rmse_x100", "event_rate_rmse", 100, 0.1),
        ("prediction_bias_x10000", "prediction_bias", 10_000, 1),
        ("prediction_rmse_x10000", "prediction_rmse", 10_000, 1),
        ("slope_mean_x100", "calibration_slope_mean", 100, 1),
        ("slope_sd_x100", "calibration_slope_sd", 100, 1),
        ("coefficient_bias_x1000", "coefficient_bias", 1000, 1),
        ("coefficient_rmse_x1000", "coefficient_rmse", 1000, 1),
    ],
    columns=["printed_as", "measure", "multiple", "last_digit"],
)


def beside_paper(results: pd.DataFrame) -> pd.DataFrame:
    """Each cell of the paper with ours, and their difference `z` in standard errors.

    The paper's Monte Carlo error is taken to be ours for its number of data sets, and half of its
    last digit is allowed for rounding.
    """
    paper = pd.read_csv(Path(__file__).with_name("paper_tables.csv"))
    paper = paper.rename(columns={"measure": "printed_as", "value": "paper"}).merge(MEASURES)
    cells = paper.merge(results[results.signs != "positive"])
    cells["firthc"], cells["mcse"] = cells.value * cells.multiple, cells.mcse * cells.multiple
    gap = cells.firthc - cells.paper
    error = cells.mcse * np.sqrt(1 + cells.n_datasets / PAPER_DATASETS)
    cells["z"] = np.sign(gap) * (gap.abs() - cells.last_digit / 2).clip(0) / error.clip(1e-9)
    return cells[
        ["n", "event_rate", "effect", "method", "printed_as", "paper", "firthc", "mcse", "z"]
    ]


def draw(cells: pd.DataFrame, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 4, figsize=(12, 6.4), layout="constrained")
    for ax, measure in zip(axes.T.flat, MEASURES.itertuples(), strict=True):
        own = cells[cells.printed_as == measure.printed_as]
        low, high = own.paper.min(), own.paper.max()
        limits = low - 0.1 * (high - low), high + 0.1 * (high - low)
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
        for is_ridge, part in own.groupby(own.method == "ridge"):
            label, colour = ("ridge", "C1") if is_ridge else ("the other methods", "C0")
            shown = part.firthc.clip(*limits)
            ax.scatter(part.paper, shown, 12, colour, label=label, alpha=0.7, clip_on=False)
        title = f"{measure.measure.replace('_', ' ')} × {measure.multiple:,}"
        ax.set(title=title, xlim=limits, ylim=limits)
    figure.supxlabel("Puhr et al. (2017)")
    figure.supylabel("firthc (values off the scale are on the edge)")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    figure.savefig(path, dpi=90)


def report(cells: pd.DataFrame) -> None:
    far = cells.assign(far=cells.z.abs() > 3, ridge=cells.method == "ridge")
    counts = far.groupby(["ridge", "printed_as"]).far.agg(["size", "sum"]).reset_index()
    show(["Ridge", "Measure", "Cells", "Beyond 3 standard errors"], counts.values)
    show(cells.columns, cells[far.far].round(2).values)


def overview(results: pd.DataFrame) -> None:
    """Each method's measures over the scenarios: the median, and in brackets the extremes."""
    values = results.pivot(index=["method", "scenario"], columns="measure", values="value")
    to_ml = values.div(values.loc["ml"], level="scenario")
    columns = {
        "Event rate bias, %": (100 * values.event_rate_bias, 1),
        "Prediction RMSE ÷ ML's": (to_ml.prediction_rmse, 2),
        "Coefficient RMSE ÷ ML's": (to_ml.coefficient_rmse, 2),
        "Coverage, %": (100 * values.coverage, 1),
    }

    def cell(figures: pd.Series, digits: int) -> str:
        low, middle, high = figures.quantile([0, 0.5, 1]).round(digits) + 0.0
        return f"{middle:.{digits}f}" + f" ({low:.{digits}f} to {high:.{digits}f})" * (low < high)

    rows = [
        [f"`{method}`", *(cell(figures[method], digits) for figures, digits in columns.values())]
        for method in results.method.unique()
    ]
    show(["Method", *columns], rows)


def extras(results: pd.DataFrame, output: Path, **options: int) -> None:
    tuned = study.run(study.paper_scenarios(), firthc.Firth("aic"), **options)
    overview(pd.concat([results, tuned.to_frame("pandas")]))

    scenario = study.paper_scenario(500, 0.05)
    intervals = study.flic_intervals(scenario, **options).to_frame("pandas")
    intervals["cell"] = intervals.apply("{0.value:.3f} ± {0.mcse:.3f}".format, axis=1)
    table = intervals.pivot(index="interval", columns="measure", values="cell").reset_index()
    show(table.columns, table.values)

    errors = study.prediction_errors(study.paper_scenario(1400, 0.02), **options)
    plot.prediction_errors(errors)[0].figure.savefig(output / "prediction_errors.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=PAPER_DATASETS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("build/study"))
    parser.add_argument(
        "--extras", action="store_true", help="tuned Firth, FLIC's intercept, a plot"
    )
    given = parser.parse_args()
    options = {"n_datasets": given.datasets, "seed": given.seed, "n_workers": given.workers}

    start = time.perf_counter()
    results = study.run(study.paper_scenarios(), **options).to_frame("pandas")
    print(f"45 scenarios took {(time.perf_counter() - start) / 60:.1f} minutes.\n")
    given.output.mkdir(parents=True, exist_ok=True)
    results.to_csv(given.output / "results.csv", index=False)
    cells = beside_paper(results)
    cells.to_csv(given.output / "beside_paper.csv", index=False)
    report(cells)
    draw(cells, given.output / "paper_study.png")
    if given.extras:
        extras(results, given.output, **options)
    else:
        overview(results)


if __name__ == "__main__":
    main()
