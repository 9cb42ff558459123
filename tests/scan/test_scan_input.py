"""Every source of exposures, and every executor, gives the same table."""

import multiprocessing
import os
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import bed_reader
import dask.array as da
import distributed
import numpy as np
import pandas as pd
import polars as pl
import pytest
import zarr
from conftest import variants
from numpy.testing import assert_array_equal
from scipy import sparse

import firthc
from firthc._scan.job import Job

G, Y, COVARIATES = variants(count=60)
OUTCOMES = np.c_[Y, np.where(np.arange(len(Y)) % 4, Y[::-1], np.nan)]


def scan(exposures=G, outcomes=OUTCOMES, covariates=COVARIATES, **options):
    return firthc.scan(exposures, outcomes, covariates, conf_int=True, **options)


def assert_identical(table, expected):
    for column in expected.columns[2:]:
        assert_array_equal(table[column], expected[column], column)


@pytest.fixture(scope="module")
def expected():
    return scan(n_threads=1)


def memory_map(folder):
    np.save(folder / "g.npy", G)
    return np.load(folder / "g.npy", mmap_mode="r")


def stored(folder):
    array = zarr.open(str(folder / "g.zarr"), mode="w", shape=G.shape, chunks=(500, 16), dtype="i1")
    array[:] = G
    return array


SOURCES = {
    **{
        code: lambda _, code=code: G.astype(code)
        for code in ["u1", "i2", "i8", "f2", "f4", "f8", ">f8", "O"]
    },
    "row-major": lambda _: np.ascontiguousarray(G),
    "reversed strides": lambda _: G[::-1, ::-1].copy()[::-1, ::-1],
    "list": lambda _: G.tolist(),
    "csr": lambda _: sparse.csr_matrix(G),
    "coo": lambda _: sparse.coo_array(G),
    "pandas": lambda _: pd.DataFrame(G).astype("Int8"),
    "polars": lambda _: pl.DataFrame(G),
    "lazy polars": lambda _: pl.DataFrame(G).lazy(),
    "dask": lambda _: da.from_array(G, chunks=(400, 25)),
    "memory map": memory_map,
    "zarr": stored,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", SOURCES)
def test_sources(source, tmp_path, expected):
    assert_identical(scan(SOURCES[source](tmp_path)), expected)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, sparse.csr_array, da.from_array])
def test_outcomes_and_covariates(convert, expected):
    assert_identical(scan(G, convert(OUTCOMES), convert(COVARIATES)), expected)


@pytest.mark.parametrize("dtype", ["?", "i1", "f8"])
def test_a_matrix_of_zeros_and_ones(dtype):
    outcomes, exposure = np.tile(G[:, -35:] > 0, 2), G[:, 10]
    expected = scan(exposure, pd.DataFrame(1.0 * outcomes))
    assert_identical(table := scan(exposure, outcomes.astype(dtype)), expected)
    assert list(table.outcome) == list(range(70))
    assert_identical(scan(exposure, (~outcomes).astype(dtype), event=0), expected)


def test_labels_and_factors():
    site = np.array(list("abc"))[np.arange(len(Y)) % 3]
    table = scan(G, np.where(Y, "case", "control"), {"site": site}, event="case")
    assert_identical(table, scan(G, Y, np.c_[site == "b", site == "c"]))


def test_codes_for_missing_exposures(tmp_path):
    missing = np.random.default_rng(0).random(G.shape) < 0.02
    with_nan = np.where(missing, np.nan, G)
    bed_reader.to_bed(tmp_path / "g.bed", with_nan)
    for exposures, code in [
        (bed_reader.open_bed(tmp_path / "g.bed").read(dtype="int8"), None),
        (np.where(missing, -1, G), -1),
        (np.where(missing, -9.9, G).astype("f4"), -9.9),
        (np.ma.masked_array(G, missing), None),
    ]:
        assert_identical(scan(exposures, missing_value=code), scan(with_nan))


@pytest.mark.parametrize(
    "wrap",
    [
        pd.DataFrame, pl.DataFrame, np.ma.array, sparse.csc_array, da.from_array, np.int16,
        np.float32, lambda g: pd.DataFrame(g).astype("Int8"),
        lambda g: dict(enumerate(g.T)),
        lambda g: da.from_array(np.ma.masked_equal(g, -127), chunks=(500, 9)),
        lambda g: np.ma.masked_array(g, (g < 0) & (np.arange(len(g)) % 2 > 0)[:, None]),
    ],
)  # fmt: skip
def test_minus_127_is_missing_in_any_container(wrap):
    coded = np.where(np.random.default_rng(0).random(G.shape) < 0.02, -127, G).astype(np.int8)
    assert_identical(scan(wrap(coded)), scan(np.where(coded < 0, np.nan, coded)))


@pytest.mark.parametrize(("code", "dtype"), [(-9, "i1"), (-1, "f4"), (255, "u1")])
def test_another_code_among_allele_counts_is_questioned(code, dtype):
    coded = np.where(np.arange(len(G))[:, None] % 50, G.astype(int), code).astype(dtype)
    with pytest.warns(firthc.FirthcWarning, match=f"missing_value={code}"):
        numbers = scan(coded)
    assert_identical(scan(coded, missing_value=np.nan), numbers)
    assert (scan(coded, missing_value=code).n < numbers.n).all()
    scan(G - 1)


def test_one_unreadable_outcome_gets_a_status(expected):
    outcomes = {"plink": np.nan_to_num(OUTCOMES[:, 1] + 1, nan=-9), "sound": Y}
    with pytest.warns(firthc.FirthcWarning, match="'plink'.*missing_value="):
        table = scan(G, outcomes)
    assert set(table.where(outcome="plink").status) == {"unreadable_outcome"}
    assert_identical(table.where(outcome="sound"), expected.where(outcome=0))
    assert_identical(
        scan(G, outcomes, missing_value=-9).where(outcome="plink"), expected.where(outcome=1)
    )


class Counted:
    """A chunked array that notes what is read."""

    shape, dtype, chunks = G.shape, G.dtype, (500, 25)

    def __init__(self):
        self.reads = []

    def __getitem__(self, index):
        self.reads.append((index[1].start, index[1].stop))
        return G[index]


@pytest.mark.parametrize("workers", [0, 2, 5])
def test_a_chunk_is_read_once(workers, expected):
    with ThreadPoolExecutor(workers or 1) as pool:
        table = scan(source := Counted(), block_size=7, executor=pool if workers else None)
    assert_identical(table, expected)
    assert sorted(source.reads) == [(0, 25), (25, 50), (50, 60)]
    assert list(dict(firthc.scan_blocks(Counted(), Y, block_size=22, start=3))) == [25, 47, 60]


class Watched(ProcessPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*arguments)


@pytest.mark.workers
def test_a_warm_pool_runs_each_task_once_and_shares_out_the_outcomes(expected):
    outcomes = G[:, -24:] > 0
    with Watched(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(abs, range(4)))
        pool.tasks = 0
        assert_identical(scan(executor=pool, block_size=5), expected)
        assert pool.tasks == 12
        assert_identical(scan(G[:, 30], outcomes, executor=pool), scan(G[:, 30], outcomes))
        assert pool.tasks == 18


@pytest.mark.parametrize(("n_threads", "block_size"), [(2, None), (3, 7), (2, 1), (1, 1000)])
@pytest.mark.parametrize("options", [{}, {"approx": True}, {"method": "flac", "screen": 0.3}])
def test_threads_and_blocks(n_threads, block_size, options):
    table = scan(n_threads=n_threads, block_size=block_size, **options)
    assert_identical(table, scan(n_threads=1, **options))


def test_threads_that_share_out_the_outcomes():
    outcomes = np.c_[OUTCOMES, G[:, -6:] > 0]
    for exposures in (G[:, 40], G[:, 40:45]):
        assert_identical(*(scan(exposures, outcomes, n_threads=count) for count in (1, 3)))


def test_a_scan_can_be_saved_as_it_goes_and_resumed():
    stop, first = next(firthc.scan_blocks(G, Y, COVARIATES, block_size=25))
    rest = dict(firthc.scan_blocks(G, Y, COVARIATES, block_size=25, start=stop))
    assert [stop, *rest] == [25, 50, 60]
    whole = first.concat([first, *rest.values()])
    assert list(whole.exposure) == list(range(60))
    assert_identical(whole, firthc.scan(G, Y, COVARIATES))
    assert not list(firthc.scan_blocks(G, Y, start=60))


def test_memory_does_not_grow_with_the_exposures():
    def peak(count):
        tracemalloc.start()
        for _ in firthc.scan_blocks(
            np.broadcast_to(G[:, -1:], (len(G), count)), Y, approx=True, n_threads=1
        ):
            pass
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(5000) < 1.2 * peak(500) < len(G) * 500


def test_the_progress_bar_counts_models(capsys):
    scan(progress=True)
    assert "120/120" in capsys.readouterr().err


def new_processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, new_processes])
@pytest.mark.workers
def test_executors(executor, tmp_path, expected):
    with executor() as pool:
        assert_identical(scan(executor=pool, block_size=7), expected)
        assert_identical(scan(stored(tmp_path), executor=pool), expected)


class Deadly:
    """The first worker to read the columns from 28 on ends abruptly."""

    shape, dtype, ndim = G.shape, G.dtype, 2

    def __init__(self, marker):
        self.marker, self.values, self.parent = marker, G, os.getpid()

    def __getitem__(self, index):
        assert os.getpid() != self.parent or self.marker.exists(), "workers do the reading"
        if index[1].start == 28 and not self.marker.exists():
            self.marker.touch()
            os._exit(1)
        return self.values[index]


@pytest.mark.skipif(sys.version_info < (3, 11, 5), reason="such a pool hangs as it shuts down")
@pytest.mark.workers
def test_a_process_pool_that_loses_a_worker(tmp_path, expected):
    with new_processes() as pool, pytest.warns(firthc.FirthcWarning, match="lost a worker"):
        table = scan(Deadly(tmp_path / "died"), executor=pool, block_size=7)
    assert_identical(table, expected)


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its HTTP server, on any free port
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.workers
def test_a_dask_cluster(client, tmp_path, expected):
    for exposures in (G, da.from_array(G, chunks=(400, 7)), stored(tmp_path)):
        assert_identical(scan(exposures, executor=client, block_size=7), expected)


@pytest.mark.workers
def test_a_dask_cluster_is_sent_the_covariates_once(client, monkeypatch):
    def times_sent(block_size):
        sent.clear()
        scan(executor=client, block_size=block_size)
        return len(sent)

    sent, reduce = [], Job.__reduce__
    monkeypatch.setattr(Job, "__reduce__", lambda job: sent.append(job) or reduce(job))
    assert 0 < times_sent(2) == times_sent(60)


@pytest.mark.workers
def test_a_dask_cluster_that_loses_a_worker(client, tmp_path, expected):
    lazy = da.from_array(Deadly(tmp_path / "died"), chunks=(-1, 7), name=False, meta=G[:0, :0])
    assert_identical(scan(lazy, executor=client, block_size=7), expected)
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((G.T, Y), {}, "has 1,200 rows, but 60 were expected"),
        ((G, Y, COVARIATES[1:]), {}, "'covariates' has 1,199 rows"),
        ((G, Y, np.c_[COVARIATES, Y * 0]), {}, "aliased.*'x4'.*from the covariates"),
        ((G, np.arange(len(Y)) % 3 + 1), {}, "3 distinct values"),
        (({"site": ["a"] * len(Y)}, Y), {}, "'site' must hold numbers"),
        ((G[:, :, None], Y), {}, "people by exposures"),
        ((pd.DataFrame(G), pd.Series(Y)[::-1]), {}, "indexes of exposures and outcomes differ"),
        ((G, Y), {"executor": 4}, "executor must be"),
        ((G, Y), {"block_size": 0}, "block_size must be"),
        ((G, Y), {"method": "flic"}, "method must be one of 'firth', 'flac'"),
        ((G, Y), {"method": "flac", "approx": True}, "no approximate form"),
        ((G, Y), {"screen": 5}, "screen is a level"),
        ((G, Y), {"offset": OUTCOMES}, "one for each of the 1 outcomes"),
        ((G, Y), {"offset": Y[1:]}, "'offset' has 1,199 rows"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        firthc.scan(*arguments, **options)
