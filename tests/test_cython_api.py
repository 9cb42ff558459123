"""Build the example client against the installed package, and run it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import compiled, simulate
from numpy.testing import assert_allclose
from suite import workloads

import firthc

NOT_FINITE, BAD_ARGUMENT, ALIASED = 5, 7, 8


@pytest.fixture(scope="module")
def first_slopes(tmp_path_factory):
    source = Path(__file__).parents[1] / "examples" / "cython_client.pyx"
    # The path is there already, except in an editable install.
    declarations = Path(firthc.__file__).parents[1]
    return compiled(source, tmp_path_factory.mktemp("client"), declarations).first_slopes


@pytest.mark.parametrize("release", ["c1799af", "ebd8442"])
def test_a_client_built_against_a_release_runs(tmp_path, release):
    released = Path(__file__).with_name("released") / release
    (package := tmp_path / "declarations" / "firthc").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(released / "cython_api.pxd", package)
    client = compiled(released / "cython_client.pyx", tmp_path, package.parent).first_slopes
    result = firthc.fit(*(data := simulate()))
    expected = result.params[1], result.bse[1], result.pvalues[1], *result.conf_int()[1], 0, 0
    assert_allclose(client(data[0], data[1][None])[0], expected, rtol=1e-5)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("p", [1, 6, 70])
def test_a_client_gets_the_numbers_of_fit(first_slopes, order, p):
    X, y = simulate(n=1500, p=p)
    outcomes = np.array([y, y[::-1], np.abs(y - 0.1)])
    for found, outcome in zip(first_slopes(X.copy(order), outcomes), outcomes, strict=True):
        result = firthc.fit(X, outcome)
        expected = result.params[1], result.bse[1], result.pvalues[1], *result.conf_int()[1], 0, 0
        assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * result.bse[1])


@pytest.mark.parametrize("kind", ["outliers", "skewed"])
def test_a_client_searches_as_fit_does(first_slopes, kind):
    designs = [workloads.hard(kind, seed) for seed in range(8)]
    found = np.vstack([first_slopes(X, y[None]) for X, y in designs])
    results = [firthc.fit(*design) for design in designs]
    expected = [(x.params[1], x.bse[1], x.pvalues[1], *x.conf_int()[1]) for x in results]
    assert_allclose(found[:, :5], expected, rtol=1e-4)
    assert found[:, 6].any()


def test_a_client_reads_any_strides(first_slopes):
    X, y = simulate()
    records = np.zeros(len(y), [("flag", "i1"), ("values", "f8", 3)])
    records["values"] = X
    for view in (records["values"], X[::-1, ::-1].copy()[::-1, ::-1]):
        assert_allclose(first_slopes(view, y[None]), first_slopes(X, y[None]))


def test_failure_gives_a_status_and_nan_and_spoils_no_later_fit(first_slopes):
    X, y = simulate()
    before, bad, after = first_slopes(X, np.array([y, 2 * y, y]))
    assert (before == after).all()
    for found, status in [
        (bad, BAD_ARGUMENT),
        (first_slopes(np.c_[X, X[:, 0]], y[None])[0], ALIASED),
        (first_slopes(np.where(X > 2, np.inf, X), y[None])[0], NOT_FINITE),
    ]:
        assert found[5] == status
        assert np.isnan(found[:5]).all()
