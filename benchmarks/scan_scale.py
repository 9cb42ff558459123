"""scan_to at 100,000 people: its peak memory, and a Dask worker and then the driver being killed.

It writes 2.8 GB of genotypes to a temporary folder, and needs Linux.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from suite import workloads
from timing import show

import firthc

PEOPLE, DISTINCT = 100_000, 500


def write_cohort(folder: Path, count: int) -> None:
    """The same few hundred variants, over and over."""
    import bed_reader

    path = folder / f"{count}.bed"
    bed_reader.to_bed(path, workloads.genotypes(1, PEOPLE, DISTINCT)[0])
    content = path.read_bytes()[3:]
    with path.open("ab") as file:
        for _ in range(count // DISTINCT - 1):
            file.write(content)
    path.with_suffix(".bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(count)))


def run(folder: Path, count: int, name: str, on_dask: bool = False) -> None:
    """In a process of its own."""
    covariates, y = workloads.gaussian(PEOPLE, 10, 0.02, 1)
    genotypes, client = firthc.read_genotypes(folder / f"{count}.bed"), None
    if on_dask:
        from distributed import Client

        os.setsid()
        client = Client(n_workers=2, host="127.0.0.1", dashboard_address=None, silence_logs=50)
        (folder / "worker").write_text(str(min(client.run(os.getpid).values())))
    firthc.scan_to(folder / name, genotypes, y, covariates, screen=0.01, executor=client)
    (peak,) = (x for x in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in x)
    (folder / "peak").write_text(peak.split()[1])


def start(*arguments: object) -> multiprocessing.process.BaseProcess:
    (process := multiprocessing.get_context("spawn").Process(target=run, args=arguments)).start()
    return process


def wait_for_parts(folder: Path, count: int) -> None:
    while len(list(folder.glob("*.parquet"))) < count:
        time.sleep(0.02)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        for count in (10_000, 100_000):
            write_cohort(folder, count)
            began = time.perf_counter()
            start(folder, count, f"whole {count}").join()
            peak = int((folder / "peak").read_text()) / 1024
            rows.append([f"{count:,}", f"{peak:.0f}", f"{time.perf_counter() - began:.0f}"])
        show(["Variants", "Peak memory, MiB", "Seconds"], rows)

        driver = start(folder, 10_000, "killed", True)
        wait_for_parts(folder / "killed", 10)
        os.kill(int((folder / "worker").read_text()), signal.SIGKILL)
        wait_for_parts(folder / "killed", 30)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(driver.pid, signal.SIGKILL)
        print("After both kills:", firthc.StoredScan(folder / "killed"))
        start(folder, 10_000, "killed").join()
        whole, resumed = (firthc.StoredScan(folder / x).read() for x in ("whole 10000", "killed"))
        same = all(np.array_equal(whole[x], resumed[x]) for x in ("exposure", "beta", "pvalue"))
        print(f"Resumed, it is {'the same' if same else 'NOT the same'} to the last bit.")


if __name__ == "__main__":
    main()
