"""Run two packages that call firthmodels, PheTK and polars-mas, as they are and switched to firthc.

Both swallow exceptions, so one run logs every call to the stand-in that returns: there must be a
fit and a test for each row of the results. docs/integration.md says what to install.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from suite import workloads
from timing import show

PEOPLE, DIAGNOSES = 50_000, 300
COVARIATES = ["sex", *(f"pc{j}" for j in range(1, 7))]
SWITCH = [sys.executable, "-m", "firthc.compat"]

PHETK = f"""
from phetk.phewas import PheWAS
PheWAS("X", "counts.csv", "cohort.csv", {COVARIATES}, "variant", "sex", method="firth_logit",
       output_file_path="phetk.tsv").run(n_workers=2)
"""
POLARS_MAS = f"-i wide.parquet -o mas -p variant -d i:9- -c {','.join(COVARIATES)} -n 2 -t 1 -q"
LOGGER = """
from firthc.compat.firthmodels import FirthLogisticRegression as Model

def logged(name, call):
    def wrapper(*arguments, **options):
        answer = call(*arguments, **options)
        with open("calls.log", "a") as log:
            log.write(name + options.get("method", "") + "\\n")
        return answer
    return wrapper

for name in ("fit", "lrt", "conf_int"):
    setattr(Model, name, logged(name, getattr(Model, name)))
"""


@dataclass
class Client:
    name: str
    command: list[str]
    output: str
    key: str
    columns: list[str]  # to compare
    calls: dict[str, int]  # for each model

    def run(self, folder: Path, prefix: list[str], **env: str) -> tuple[float, pl.DataFrame]:
        (folder / self.output).unlink(missing_ok=True)
        start = time.perf_counter()
        command = prefix + self.command
        done = subprocess.run(command, cwd=folder, env=os.environ | env, capture_output=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise SystemExit(done.stderr.decode())
        separator = "\t" if self.output.endswith("tsv") else ","
        return seconds, pl.read_csv(folder / self.output, separator=separator).sort(self.key)


CLIENTS = [
    Client(
        "PheTK 0.3.6",
        [sys.executable, "-c", PHETK],
        "phetk.tsv",
        "phecode",
        ["beta", "p_value", "conf_int_1", "conf_int_2"],
        {"fit": 1, "lrt": 1, "conf_intpl": 1},
    ),
    Client(
        "polars-mas 0.5.0",
        [str(Path(sys.executable).with_name("polars-mas")), *POLARS_MAS.split()],
        "mas_polars_mas_results.csv",
        "dependent",
        ["beta", "se", "pval", "ci_low", "ci_high"],
        {"fit": 1, "lrt": 1, "conf_int": 2},
    ),
]


def write_cohort(folder: Path) -> None:
    import phetk

    codes = pl.read_csv(Path(phetk.__file__).parent / "phecode/phecodeX.csv", infer_schema=False)
    names = codes.filter(sex="Both")["phecode"].unique().sort()[:DIAGNOSES].to_numpy()
    variant, outcomes, covariates = workloads.diagnoses(1, PEOPLE, DIAGNOSES)
    columns = dict(zip(COVARIATES, covariates.T, strict=False))
    columns["sex"] = 1 * (columns["sex"] > 0)
    cohort = pl.DataFrame({"person_id": range(PEOPLE), "variant": variant} | columns)
    cohort.write_csv(folder / "cohort.csv")
    cohort.hstack(pl.DataFrame(outcomes.astype("i1"), list(names))).write_parquet(
        folder / "wide.parquet"
    )
    person, diagnosis = outcomes.nonzero()
    counts = pl.DataFrame({"person_id": person, "phecode": names[diagnosis], "count": 2})
    counts.write_csv(folder / "counts.csv")
    (folder / "logger").mkdir()
    (folder / "logger" / "sitecustomize.py").write_text(LOGGER)


def check(client: Client, folder: Path) -> list[object]:
    _, found = client.run(folder, SWITCH, PYTHONPATH=str(folder / "logger"))
    calls = Counter((folder / "calls.log").read_text().split())
    (folder / "calls.log").unlink()
    if len(found) != DIAGNOSES or calls != {n: c * DIAGNOSES for n, c in client.calls.items()}:
        raise SystemExit(f"{client.name} gave {len(found)} rows from these calls: {calls}")

    _, usual = client.run(folder, [])  # which also fills Numba's cache
    gap = np.abs((found[client.columns] - usual[client.columns]).to_numpy()).max()
    if not (gap < 1e-3 and found["converged"].all()):
        raise SystemExit(f"{client.name}'s results differ by {gap}.")
    times = np.array([[client.run(folder, how)[0] for how in ([], SWITCH)] for _ in range(3)])
    seconds = [f"{each:.1f}" for each in np.median(times, axis=0)]
    return [client.name, f"{gap:.0e}", *seconds, f"{np.median(np.divide(*times.T)):.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_cohort(Path(name))
        rows = [check(client, Path(name)) for client in CLIENTS]
    show(["Client", "Largest difference", "As it is, s", "On firthc, s", "Ratio"], rows)


if __name__ == "__main__":
    main()
