"""A result does not change, reads well, and can be stored."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import METHODS, load, simulate
from numpy.testing import assert_allclose, assert_array_equal

import firthc
from firthc._result import storage as _storage

PICKLES = Path(__file__).parents[1] / "released"


def test_it_is_safe_from_changes():
    X, y = simulate()
    weights, offset = np.ones(len(y)), np.zeros(len(y))
    expected = firthc.fit(X, y).conf_int()
    result = firthc.fit(X, y, weights=weights, offset=offset)
    X[:], y[:], weights[:], offset[:] = 0, 0, 5, 5
    result.conf_int()[:] = 0
    result.names.clear()
    assert_allclose(result.conf_int(), expected, atol=1e-7)
    assert result.names == ["Intercept", "x1", "x2", "x3"]
    with pytest.raises(ValueError, match="read-only"):
        result.params[0] = 0
    with pytest.raises(AttributeError):
        result.params = 0


def test_the_summary_says_what_a_reader_needs(sex2):
    text = str(sex2.summary())
    for part in (
        "Firth's logistic regression",
        "Outcome: case (event: 1)",
        "Rows: 239. Events: 130 (54.4%)",
        "Intervals: profile likelihood",
        "Overall test: likelihood ratio chi-squared 49.09 on 6 df, p = 7.2e-09",
        "Converged in",
    ):
        assert part in text
    (dia,) = [line.split() for line in text.splitlines() if line.startswith("dia")]
    assert dia == ["dia", "3.0960", "1.6750", "22.1", "2.17", "to", "3073", "0.0050"]
    assert "90% interval" in str(sex2.summary(0.1, "wald"))


def test_names_stay_text_in_html():
    X, y = simulate(p=1)
    page = firthc.fit({"<script>&": X[:, 0]}, pd.Series(y, name="<b>")).summary()._repr_html_()
    assert "&lt;script&gt;&amp;" in page
    assert "<script>" not in page
    assert "<b>" not in page


@pytest.mark.parametrize("backend", [None, "polars"])
def test_the_tidy_table(sex2, backend):
    frame = sex2.to_frame(backend=backend)
    assert list(frame["term"]) == sex2.names
    assert_allclose(
        np.log(np.c_[frame["odds_ratio_lower"], frame["odds_ratio_upper"]]), sex2.conf_int()
    )
    assert_allclose(frame["pvalue"], sex2.pvalues)


def stored_cases():
    """Results that between them use every part of the pickled state, with new rows for each."""
    data = load("birthwt").assign(
        w=lambda d: d.ht + 1, off=lambda d: d.ui / 4, twice=lambda d: 2 * d.age
    )
    data.loc[0, "age"] = np.nan
    options = {"weights": "w", "offset": "off", "missing": "drop"}
    X, y = simulate(n=30)
    frame = data[1:40][["age", "race", "twice"]]
    yield from ((firthc.fit(X, y, method=method), X[:3]) for method in METHODS)
    yield (
        firthc.fit("low ~ center(age) + C(smoke) + race", data[::3], method="flac", **options),
        data[1:4],
    )
    yield firthc.fit(frame, data.smoke[1:40] == 1, aliased="drop"), frame[:3]
    yield firthc.fit(np.arange(4000) % 2, np.arange(4000) % 7 == 0), [0, 1]


def answers(result, new):
    return {
        "names": result.names,
        "numbers": np.r_[
            result.params, result.bse, result.pvalues, result.conf_int().ravel(),
            result.predict(new), result.predict()[:9], result.hat[:9],
            result.cov_params("sandwich").ravel(), result.loglik, result.penalized_loglik,
            result.nobs, result.n_dropped, list(result.tuning.values()),
        ],
    }  # fmt: skip


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
def test_pickling_and_copying():
    for result, new in stored_cases():
        for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert_array_equal(again.params, result.params)
            assert str(again.summary()) == str(result.summary())
            assert_allclose(
                answers(again, new)["numbers"], answers(result, new)["numbers"], atol=1e-5
            )


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
@pytest.mark.parametrize("version", range(1, _storage.VERSION + 1))
def test_every_released_format_opens_whole(version):
    stored = pickle.loads((PICKLES / f"version_{version}.pickle").read_bytes())
    for (result, expected), (_, new) in zip(stored, stored_cases(), strict=False):
        found = answers(result, new)
        assert found["names"] == expected["names"]
        assert_allclose(found["numbers"], expected["numbers"], atol=1e-5)
    assert len(stored) >= 13


def test_a_newer_format_is_refused(sex2):
    restore, (state,) = sex2.__reduce__()
    with pytest.raises(ValueError, match="newer firthc"):
        restore(state | {"version": _storage.VERSION + 1})
