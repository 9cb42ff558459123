"""A scan that is stored as it goes."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from cohorts import OUTCOMES, TRAITS, G, Y, scan, write
from numpy.testing import assert_allclose, assert_array_equal

import firthc
from firthc._scan.folder import FORMAT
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
        Job, "run", lambda job, x, *more: done.append(x._chosen.tolist()) or run(job, x, *more)
    )
    assert_identical(store(block_size=3, n_threads=1).read(), expected)
    assert done == [[5, 6, 7], [8, 9], [20, 21, 22], [23, 24]]


def test_it_resumes_after_a_kill(tmp_path):
    np.savez(tmp_path / "data.npz", G=G, Y=Y)
    source = """if 1:
        import os, numpy as np, firthc
        from pathlib import Path
        replace, data = Path.replace, np.load("data.npz")
        Path.replace = lambda x, y: os._exit(9) if "t-0000000020" in str(y) else replace(x, y)
        firthc.scan_to("out", data["G"], data["Y"], block_size=10)
    """
    assert subprocess.run([sys.executable, "-c", source], cwd=tmp_path).returncode == 9
    assert not firthc.StoredScan(tmp_path / "out").complete
    assert_identical(firthc.scan_to(tmp_path / "out", G, Y).read(), firthc.scan(G, Y))
    assert len([x for x in (tmp_path / "out").iterdir() if x.name[0] != "_"]) == 3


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


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_format_opens_and_resumes_and_a_newer_one_is_refused(tmp_path, version):
    folder = shutil.copytree(SAMPLES / f"scan_{version}", tmp_path / "scan")
    data, options = np.load(SAMPLES / "scan_1/input.npz"), {"method": "flac", "min_carriers": 1}
    expected = firthc.scan(data["G"], data["Y"], data["C"], **options)
    assert_allclose(firthc.StoredScan(folder).read().beta, expected.beta, atol=1e-5)
    max(folder.glob("*.parquet")).unlink()
    resumed = firthc.scan_to(folder, data["G"], data["Y"], data["C"], **options)
    assert_allclose(resumed.read().beta, expected.beta, atol=1e-5)
    assert (
        len(
            {
                pq.read_schema(x).to_string(show_schema_metadata=False)
                for x in folder.glob("*.parquet")
            }
        )
        == 1
    )
    next(folder.glob("*scan.json")).write_text(json.dumps({"firthc_scan_format": FORMAT + 1}))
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


def test_the_pickles_of_a_study_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "cohort.bed")
    chosen, masks, loco = pickle.loads((SAMPLES / "scan_objects_2.pickle").read_bytes())
    assert_array_equal(chosen[:, :], G[:, 25:])
    assert_array_equal(masks[:, 0], np.fmax(G[:, 2], G[:, 3]))
    assert (masks.variants.name[0], loco.files) == ("gene", {"ill": Path("ill.loco")})


def test_other_readers_take_the_folder_and_its_parts_have_one_schema(store):
    shares = OUTCOMES.assign(ill=np.where(np.arange(len(Y)) < 2, 0.5, OUTCOMES.ill))
    stored = store(outcomes=shares, block_size=1)
    assert len({str(pq.read_schema(x).types) for x in stored.folder.glob("*.parquet")}) == 1
    found = pd.read_parquet(stored.folder).sort_values(["outcome", "position"])
    assert_array_equal(found.beta, stored.read().beta)


def test_one_changed_bit_in_a_part_is_refused_and_then_mended(store):
    stored = store(block_size=10)
    expected, part = stored.read(), min(stored.folder.glob("*.parquet"))
    content = bytearray(part.read_bytes())
    content[content.index(expected.beta[5].tobytes())] ^= 1
    part.write_bytes(content)
    with pytest.raises(ValueError, match="is damaged"):
        stored.read()
    assert_identical(store().read(), expected)


@pytest.mark.parametrize("change", [lambda g: 2 - g, lambda g: g[::-1], np.nan_to_num])
def test_a_lazy_array_that_has_changed_is_refused(tmp_path, change):
    def store(values, chunks):
        return firthc.scan_to(tmp_path, da.from_array(values, (-1, chunks)), Y, block_size=10)

    max(store(G, 10).folder.glob("*.parquet")).unlink()
    changed = G.copy()
    changed[:, 17] = change(G[:, 17])
    with pytest.raises(ValueError, match="other exposures"):
        store(changed, 10)
    assert store(G, 7).complete


def test_a_folder_takes_one_writer_at_a_time(store, monkeypatch):
    def run_and_intrude(*task):
        with pytest.raises(ValueError, match="in use"):
            store()
        return run(*task)

    run = Job.run
    monkeypatch.setattr(Job, "run", run_and_intrude)
    assert store().complete


def test_a_home_folder_is_expanded(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    genotypes = firthc.read_genotypes(write(tmp_path / "cohort.bed"))
    firthc.scan_to("~/out", genotypes, Y).write_ssf("~/out.tsv")
    assert firthc.StoredScan(tmp_path / "out").complete
    assert (tmp_path / "out.tsv").exists()
