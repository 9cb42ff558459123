from unittest.mock import Mock

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from conftest import CRITICAL, METHODS, load, simulate
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import firthc
from firthc._base import progress

FORMULA = "low ~ bs(age, df=4) + center(lwt) * race + C(smoke)"


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_new_rows_get_the_training_rows_predictions(method, birthwt):
    data = birthwt.assign(off=birthwt.ui / 3, w=birthwt.ht + 1)
    result = firthc.fit(FORMULA, data, method=method, offset="off", weights="w")
    white = (data.race == "white").to_numpy()
    assert_allclose(result.predict(data[white].iloc[:, ::-1]), result.predict()[white], atol=1e-12)


@pytest.mark.parametrize("use_formula", [True, False])
def test_one_row_in_any_form(birthwt, use_formula):
    columns = birthwt[["age", "race", "lwt"]]
    result = firthc.fit(FORMULA, birthwt) if use_formula else firthc.fit(columns, birthwt.low)
    row = birthwt.iloc[7]
    for new in (birthwt[7:8], row, row.to_dict(), pl.DataFrame(row.to_dict())):
        assert_allclose(result.predict(new), result.predict()[7:8])


def test_arrays():
    X, y = simulate()
    result = firthc.fit(X, y)
    assert_allclose(result.predict(X[3]), result.predict()[3:4])
    assert_allclose(result.predict(X, "link"), oracle.with_intercept(X) @ result.params)
    assert_allclose(result.predict(offset=1, kind="link"), result.predict(kind="link") + 1)
    assert firthc.fit(X[:, 0], y).predict([0, 1, 2]).shape == (3,)
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        result.predict(X[:, :2])
    with pytest.raises(ValueError, match="'x2' has 1"):
        result.predict([0, np.nan, 0])


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (FORMULA, {"race": "green"}, "'race' has levels.*'green'"),
        (FORMULA, {"smoke": 2}, "'smoke' has levels.*2"),
        ("low ~ C(age // 20)", {"age": 99}, "did not see"),
        (FORMULA, {"lwt": "heavy"}, "'lwt' must hold numbers"),
        (FORMULA, {"lwt": np.nan}, "missing"),
        (["age", "race"], {"race": "green"}, "'race' has levels.*'green'"),
    ],
)
def test_bad_new_rows(birthwt, model, change, message):
    result = (
        firthc.fit(model, birthwt)
        if isinstance(model, str)
        else firthc.fit(birthwt[model], birthwt.low)
    )
    with pytest.raises(ValueError, match=message):
        result.predict(birthwt.assign(**change))
    with pytest.raises(ValueError, match="no column 'age'"):
        result.predict(birthwt.drop(columns="age"))


def test_a_forgotten_offset_is_an_error():
    data = load("weighted")
    by_name, by_value = (firthc.fit("y ~ x1", data, offset=offset) for offset in ("off", data.off))
    assert_allclose(by_value.predict(data, offset=data.off), by_name.predict(data))
    for result, new in [(by_name, data[["x1"]]), (by_value, data)]:
        with pytest.raises(ValueError, match="need offset="):
            result.predict(new)
    with pytest.raises(ValueError, match="indexes"):
        by_value.predict(data, offset=data.off[::-1])


@pytest.mark.parametrize("method", ["firth", "flac", "logf", "ml"])
def test_profile_limits_are_those_of_the_recentred_intercept(method):
    X, y = simulate(intercept=-2)
    new = np.array([[1.0, -1, 0.5], [0, 0, 0], [1, -1, 0.5]])
    offset = np.array([0, 0, 1])
    limits = firthc.fit(X, y, method=method).predict_interval(new, 0.1, "profile", offset=offset)
    recentred = [firthc.fit(X - row, y, method=method).conf_int(0.1, "profile")[0] for row in new]
    assert_allclose(logit(limits), recentred + offset[:, None], atol=1e-5)


def test_profile_limits_against_a_separate_implementation():
    X, y = simulate()
    result, full = firthc.fit(X, y), oracle.with_intercept(X)
    for limit in logit(result.predict_interval()[5]):
        assert oracle.statistic(result, full[5], limit, full, y) == pytest.approx(
            CRITICAL, abs=1e-5
        )


@pytest.mark.parametrize(("method", "kind"), [("flic", None), ("ridge", None), ("flac", "wald")])
def test_wald_limits(method, kind):
    X, y = simulate()
    result, full = firthc.fit(X, y, method=method), oracle.with_intercept(X)
    margin = np.sqrt(CRITICAL * np.diag(full @ result.cov_params() @ full.T))
    expected = expit((full @ result.params)[:, None] + np.outer(margin, [-1, 1]))
    assert_allclose(result.predict_interval(pd.DataFrame(X), kind=kind), expected)
    assert_allclose(result.predict_interval(kind=kind), expected)


def test_flic_has_no_profile_for_its_intercept():
    result = firthc.fit(*simulate(), method="flic")
    with pytest.raises(ValueError, match="no profile"):
        result.predict_interval([0, 0, 0], kind="profile")
    with pytest.raises(ValueError, match="no profile"):
        result.profile("Intercept")


def test_king_and_zeng_warn_rather_than_clip():
    data = load("endometrial")
    firth = firthc.fit("HG ~ .", data)
    with pytest.warns(firthc.PredictionWarning, match="outside"):
        corrected = firthc.fit("HG ~ .", data, method="kz_unbiased").predict()
    assert corrected.max() > 1
    assert_allclose(corrected, firth.predict() - (0.5 - firth.predict()) * firth.hat, atol=1e-6)


def test_many_profile_limits_show_progress_and_name_the_quick_way(patients, monkeypatch):
    bars = []
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(
        "tqdm.auto.tqdm", lambda **options: bars.append(Mock(**options)) or bars[-1]
    )
    result = firthc.fit("y ~ age + dose", patients)
    limits = result.predict_interval()
    assert 'kind="wald"' in bars[0].desc
    assert sum(call.args[0] for call in bars[0].update.call_args_list) == bars[0].total == 360
    assert_allclose(limits[-3:], result.predict_interval(patients[-3:]), rtol=1e-6)
