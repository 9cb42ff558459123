"""A scan that is stored as it goes."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cohorts import OUTCOMES, TRAITS, G, Y, scan, write
from numpy.testing import assert_allclose, assert_array_equal

import firthc
from firthc._scan.job import Job

SAMPLES = Path(__file__).parents[1] / "released"


def assert_identical(table, expected):
    assert table.columns == expected.columns
    for name in expected.columns:
        assert_array_equal(table[name], expected[name], name)


@pytest.fixture
def store(tmp_path):
    genotypes = firthc.read_genotypes(write(tmp_path / "cohort.bed"))

    def store(exposures=genotypes, outcomes=OUTCOMES, covariates=TRAITS, **options):
        return firthc.scan_to(
            tmp_path / "out", exposures, outcomes, covariates, id="IID", **options
        )

    return store


def test_it_reads_as_the_scan(store, tmp_path):
    expected, stored = scan(tmp_path / "cohort.bed", screen=0.3), store(screen=0.3, block_size=7)
    for each in (stored, firthc.StoredScan(tmp_path / "out"), pickle.loads(pickle.dumps(stored))):
        assert_identical(each.read(), expected)
    assert_identical(stored.read("old"), expected.where(outcome="old"))
    assert_array_equal(stored.read(max_pvalue=0.2).beta, expected.beta[expected.pvalue <= 0.2])
    assert len(stored.read(max_pvalue=0)) == 0
    for name, source in [("a.tsv", stored), ("b.tsv", expected)]:
        source.write_ssf(tmp_path / name, "old")
    assert (tmp_path / "a.tsv").read_bytes() == (tmp_path / "b.tsv").read_bytes()


def test_only_what_is_lost_or_damaged_is_done_again(store, monkeypatch):
    stored = store(block_size=5)
    expected, parts = stored.read(), sorted(stored.folder.glob("*.parquet"))
    parts[1].unlink()
    parts[4].write_bytes(parts[4].read_bytes()[:-9])
    shutil.copy(parts[0], stored.folder / "copy.parquet")
    with pytest.raises(ValueError, match="lacks 10 exposures"):
        stored.read()
    assert len(stored.read(partial=True)) == 60
    done, run = [], Job.run
    monkeypatch.setattr(
        Job, "run", lambda job, x, *more: done.append(x.columns) or run(job, x, *more)
    )
    assert_identical(store(block_size=3, n_threads=1).read(), expected)
    assert done == [slice(*x) for x in [(5, 8), (8, 10), (20, 23), (23, 25)]]


def test_it_resumes_after_a_kill(tmp_path):
    np.savez(tmp_path / "data.npz", G=G, Y=Y)
    source = """if 1:
        import os, numpy as np, firthc
        from pathlib import Path
        replace, data = Path.replace, np.load("data.npz")
        Path.replace = lambda old, new: os._exit(9) if "0020-" in str(new) else replace(old, new)
        firthc.scan_to("out", data["G"], data["Y"], block_size=10)
    """
    assert subprocess.run([sys.executable, "-c", source], cwd=tmp_path).returncode == 9
    assert not firthc.StoredScan(tmp_path / "out").complete
    assert_identical(firthc.scan_to(tmp_path / "out", G, Y).read(), firthc.scan(G, Y))
    assert len(list((tmp_path / "out").iterdir())) == 4


def test_another_scans_folder_is_refused(store, tmp_path):
    store()
    other = firthc.read_genotypes(write(tmp_path / "other.bed", G[::-1]))
    for changed, what in [
        ({"exposures": other}, "exposures"),
        ({"outcomes": OUTCOMES.assign(old=1 - OUTCOMES.old)}, "outcomes"),
        ({"covariates": TRAITS.assign(a=TRAITS.a**2)}, "covariates"),
        ({"offset": "a"}, "covariates and offsets"),
        ({"method": "flac"}, "options"),
    ]:
        with pytest.raises(ValueError, match=f"another scan, with other {what}\\."):
            store(**changed)
    part = next(firthc.scan_to(tmp_path / "else", G, Y, block_size=9).folder.glob("*.parquet"))
    shutil.copy(part, tmp_path / "out")
    with pytest.raises(ValueError, match="belongs to another scan"):
        store()


def test_format_1_opens_and_resumes_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(SAMPLES / "scan_1", tmp_path / "scan")
    data, options = np.load(folder / "input.npz"), {"method": "flac", "min_carriers": 1}
    expected = firthc.scan(data["G"], data["Y"], data["C"], **options)
    assert_allclose(firthc.StoredScan(folder).read().beta, expected.beta, atol=1e-5)
    max(folder.glob("*.parquet")).unlink()
    resumed = firthc.scan_to(folder, data["G"], data["Y"], data["C"], **options)
    assert_allclose(resumed.read().beta, expected.beta, atol=1e-5)
    (folder / "scan.json").write_text(json.dumps({"firthc_scan_format": 2}))
    with pytest.raises(ValueError, match="Upgrade firthc"):
        resumed.read()


def test_the_pickles_of_format_1_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(SAMPLES / "scan_1", "scan")
    for suffix in ("bed", "pgen"):
        write(tmp_path / f"cohort.{suffix}")
    stored, genotypes = pickle.loads((SAMPLES / "scan_objects_1.pickle").read_bytes())
    assert len(stored.read()) == 8
    assert_array_equal(genotypes[:, :], np.c_[G, G])
