"""firthc beside R's fastglm, brglm2 and logistf, on one thread. A missing package is left out.

R times its own calls, in turn with firthc's, so neither its start nor the exchange of data counts.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from peers import ours
from suite import workloads
from threadpoolctl import threadpool_limits
from timing import in_turn, seed_options, show, spread

from firthc._core import linalg

JOBS = [("fastglm", "fit"), ("brglm2", "fit"), ("logistf", "fit"), ("logistf", "inference")]
ROUNDS = 9  # the first few include the compiling of R code


def find(package: str, commands: list[str]) -> tuple[str, str] | None:
    """The first Rscript that has the package, and the package's version."""
    for command in filter(shutil.which, commands):
        asking = [command, "-e", f"cat(format(packageVersion('{package}')))"]
        if version := subprocess.run(asking, capture_output=True, text=True).stdout:
            return command, version
    return None


def ratio(rscript: str, package: str, job: str, data: workloads.Data) -> float:
    own = partial(ours, *data, job == "inference", linalg.instruction_set())
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "data.txt"), np.c_[data[1], data[0]])
        command = [rscript, Path(__file__).with_suffix(".R"), package, job, path]
        with subprocess.Popen(command, env=one_thread, **pipes) as peer:
            estimates, result, ratios = np.array(peer.stdout.readline().split(), float), own(), []
            if not (abs(estimates - result.params) < 0.01 * result.bse).all():
                raise SystemExit(f"The estimates differ from {package}'s.")
            for _ in range(ROUNDS):
                print(file=peer.stdin, flush=True)
                ratios.append(float(peer.stdout.readline()) / in_turn(own, seconds=0).mean())
    return float(np.median(ratios))


def main() -> None:
    parser = seed_options(__doc__)
    parser.add_argument("--rscript", nargs="+", default=["Rscript"], help="each R to look in")
    parser.add_argument("--workloads", nargs="+", default=list(workloads.SPEED))
    options, rows = parser.parse_args(), []
    threadpool_limits(1)
    for package, job in JOBS:
        if not (found := find(package, options.rscript)):
            print(f"{package} is not installed.")
            continue
        timed = partial(ratio, found[0], package, job)
        makers = [workloads.SPEED[name] for name in options.workloads]
        ratios = [spread([timed(make(seed)) for seed in options.seeds]) for make in makers]
        rows.append([f"{package} {found[1]}", job, *ratios])
    show(["Its time ÷ firthc's", "Job", *options.workloads], rows)


if __name__ == "__main__":
    main()
