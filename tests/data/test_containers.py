"""One table gives one result, whatever holds it; doubtful outcomes and weights are flagged."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import assert_same_fit
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from suite import workloads

import firthc

COLUMNS = ["x", "count", "flag", "group"]


def containers(data):
    """From a dict of lists, in which None is missing."""
    plain = pd.DataFrame(data)
    nullable = plain.astype({"x": "Float64", "count": "Int8", "flag": "boolean", "group": "string"})
    table = pa.table(data)
    yield from (data, plain, nullable, plain.astype({"group": "category"}))
    yield table.to_pandas(types_mapper=pd.ArrowDtype)
    yield from (pl.DataFrame(data), pl.DataFrame(data).cast({"group": pl.Categorical}), table)
    yield table.set_column(3, "group", table["group"].dictionary_encode())


def without_outcome(table):
    if isinstance(table, dict):
        return {name: table[name] for name in COLUMNS}
    return table.select(COLUMNS) if hasattr(table, "select") else table[COLUMNS]


@given(st.integers(0, 2**32 - 1), st.sampled_from([0, 0.03, 0.1]))
def test_one_table_gives_one_result(seed, share_missing):
    rng, n = np.random.default_rng(seed), 150
    whole = {
        "x": rng.normal(size=n), "count": rng.integers(0, 100, n), "flag": rng.random(n) < 0.4,
        "group": rng.choice(["p", "q", "r"], n), "y": rng.integers(0, 2, n),
    }  # fmt: skip
    gaps = rng.random((5, n)) < share_missing
    dummies = [whole["group"] == level for level in "qr"]
    X = np.column_stack([whole["x"], whole["count"], whole["flag"], *dummies])
    complete = ~gaps.any(axis=0)
    expected = firthc.fit(X[complete], whole["y"][complete])

    order = rng.permutation(n)
    data = {
        name: np.where(gap, None, values.astype(object))[order].tolist()
        for (name, values), gap in zip(whole.items(), gaps, strict=True)
    }
    holed = np.where(gaps[[0, 1, 2, 3, 3]].T, np.nan, X)[order]
    fits = [firthc.fit(holed, data["y"], missing="drop")]
    for table in containers(data):
        fits.append(firthc.fit(without_outcome(table), table["y"], missing="drop"))
        fits.append(firthc.fit("y ~ x + count + flag + group", table, missing="drop"))
    for found in fits:
        assert found.n_dropped == n - complete.sum()
        assert_allclose(found.params, expected.params, rtol=0, atol=1e-6 * expected.bse.max())
        assert_allclose(found.bse, expected.bse, rtol=1e-5)


def test_an_arrow_dictionary_keeps_its_declared_order(patients):
    frame = patients[["age"]].assign(site=pd.Categorical(patients.site, ["west", "east", "north"]))
    found = firthc.fit(pa.Table.from_pandas(frame), patients.y.to_numpy())
    assert found.names[2:] == ["site[T.east]", "site[T.north]"]


@pytest.mark.parametrize(
    ("labels", "remedy"),
    [(("control", "case"), "event='case'"), (("survived", "died"), "event='died'"),
     ((0, 3), "trials="), ((-9, 1), "NaN")],
)  # fmt: skip
def test_a_doubtful_outcome_is_questioned_until_the_event_is_named(patients, labels, remedy):
    y = np.array(labels)[patients.y]
    with pytest.warns(firthc.FirthcWarning, match=remedy):
        firthc.fit(patients.age, y)
    assert_same_fit(firthc.fit(patients.age, y, event=labels[1]), firthc.fit("y ~ age", patients))


@pytest.mark.parametrize("scale", [1 / 360, 1234.5])
def test_weights_that_are_not_frequencies_are_questioned(patients, scale):
    with pytest.warns(firthc.FirthcWarning, match="sampling_weights="):
        firthc.fit("y ~ age", patients, weights=scale * patients.dose / patients.dose.mean())


@pytest.mark.parametrize("method", ["firth", "flic", "flac"])
def test_many_levels_give_the_dense_results(method, monkeypatch):
    frame = pd.DataFrame(workloads.many_levels(0, n=3000, levels=90, rate=0.05))
    columns, y = frame.drop(columns="y"), frame.y
    matrix = pd.get_dummies(columns, drop_first=True).to_numpy(float)
    fits = [
        firthc.fit(X, outcome, method=method)
        for X, outcome in [(columns, y), ("y ~ .", frame), (sparse.csr_array(matrix), y)]
    ]
    monkeypatch.setattr("firthc._data.sparsity.DENSE_ADVANTAGE", np.inf)
    dense = firthc.fit(matrix, y, method=method)
    assert not dense._design.rows.is_sparse
    for found in fits:
        assert found._design.rows.is_sparse
        assert_allclose([found.params, found.bse], [dense.params, dense.bse], atol=1e-5)
        assert_allclose(found.conf_int(params=[1, 9]), dense.conf_int(params=[1, 9]), atol=1e-5)
        assert found.test(9).statistic == pytest.approx(dense.test(9).statistic, abs=1e-5)
    factor = columns.columns[-1]
    levels = sorted(set(frame[factor]))[:2]
    expected = [fits[0].predict(columns.assign(**{factor: level})).mean() for level in levels]
    assert_allclose(fits[0].margins(factor, at=levels).estimate, expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("extreme", [1, 1e6, np.inf])
def test_a_large_design_is_scaled_rightly_whatever_its_sample_misses(order, extreme):
    X, y = workloads.gaussian(20_000, 8, 0.1, 0)
    X = X.copy(order)
    X[1, 3] = extreme
    if extreme == np.inf:
        with pytest.raises(ValueError, match="'x4' has 1"):
            firthc.fit(X, y)
        return
    result = firthc.fit(X, y)
    assert abs(result._design.rows.matrix()).max() <= 1
    exact = firthc.fit(X, y, tol=1e-10, start=result.params)
    assert (abs(result.params - exact.params) < 1e-6 * exact.bse).all()
