"""Labels and columns that are probably not what they seem, on every route in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import METHODS
from numpy.testing import assert_allclose

import firthc

ROUTES = {
    "formula": lambda d: firthc.fit("y ~ site", d),
    "C": lambda d: firthc.fit("y ~ C(site)", d),
    "frame": lambda d: firthc.fit(d[["site"]], d.y),
    "categorical": lambda d: firthc.fit(d[["site"]].astype("category"), d.y),
    "polars": lambda d: firthc.fit(pl.from_pandas(d[["site"]]), d.y),
    "groups": lambda d: firthc.fit("y ~ age", d, groups="site"),
    "compare": lambda d: firthc.compare("y ~ site", d, ["firth"], leave_one_out=False),
    "select": lambda d: firthc.select("y ~ site", d),
    "scan": lambda d: firthc.scan(d[["treated"]], d.y, d[["site"]]),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("slip", ["", ".", "N/A", "East", "east ", " east"])
def test_a_missing_code_or_a_second_spelling(patients, route, slip):
    with pytest.warns(firthc.FirthcWarning, match="site"):
        ROUTES[route](patients.assign(site=patients.site.mask(patients.index % 9 == 0, slip)))


@pytest.mark.parametrize("labels", [("AA", "Aa", "aa"), ("A/A", "A/a", "a/a"), ("None", "-", "+")])
def test_ordinary_levels_are_not_questioned(patients, labels):
    site = patients.site.map(dict(zip(["east", "north", "west"], labels, strict=True)))
    assert len(firthc.fit("y ~ site", patients.assign(site=site)).params) == 3


def test_a_number_and_its_text(patients):
    mixed = [str(x) if i % 4 else x for i, x in enumerate(patients.treated)]
    with pytest.raises(ValueError, match="both as a number and as text"):
        firthc.fit("y ~ treated", patients.assign(treated=mixed))


def test_numbers_with_one_word(patients):
    data = patients.assign(
        age=pd.Categorical((patients.age // 5).astype(object).replace(9, "refused"))
    )
    with pytest.warns(firthc.FirthcWarning, match="'refused'"):
        firthc.fit("y ~ age", data)
    assert firthc.fit("y ~ C(age)", data).converged


@pytest.mark.parametrize(
    ("yes", "no"), [("1. Yes", "2. No"), ("(1) Yes", "(5) No"), ("a) yes", "b) no"), ("ja", "nein")]
)
def test_an_event_that_sorts_first(patients, yes, no):
    with pytest.warns(firthc.FirthcWarning, match="event="):
        firthc.fit(patients.age, patients.y.map({1: yes, 0: no}))


@pytest.mark.parametrize(("term", "advice"), [("I(age^2)", r"\*\*"), ("I(~treated)", "== 0")])
def test_logical_operators_refuse_numbers(patients, term, advice):
    with pytest.raises(ValueError, match=advice):
        firthc.fit(f"y ~ {term}", patients)


def test_names_and_levels_that_a_parser_would_misread(patients):
    site = patients.site.replace("west", "__x__")
    data = pd.DataFrame({"1": patients.age, "a:b": site, "class": patients.dose, "y": patients.y})
    result = firthc.fit("y ~ .", data)
    assert result.names == ["Intercept", "1", "a:b[T.east]", "a:b[T.north]", "class"]
    assert_allclose(result.params, firthc.fit(data.iloc[:, :3], data.y).params)
    with pytest.warns(firthc.FirthcWarning, match="'clas'"):
        firthc.fit("y ~ . - clas", data)


def test_terms_are_counted_before_they_are_made():
    names = [f"x{j}" for j in range(30)]
    data = dict.fromkeys([*names, "y"], np.arange(4) % 2)
    with pytest.raises(ValueError, match="3,000"):
        firthc.fit(f"y ~ ({' + '.join(names)})**20", data)


def test_new_rows_get_the_training_types(patients):
    order = ["west", "east", "north"]
    data = patients.assign(
        site=pd.Categorical(patients.site, order, ordered=True),
        treated=patients.treated > 0,
        dose=patients.dose.round(1).astype("float32"),
    )
    result = firthc.fit("y ~ I(site >= 'east') + I(~treated) + I(dose > 1.1)", data)
    new = {"site": patients.site, "treated": patients.treated, "dose": patients.dose.round(1)}
    assert_allclose(result.predict(pd.DataFrame(new)[:200]), result.predict()[:200])
    want = firthc.fit(np.c_[new["site"] != "west", 1 - new["treated"], new["dose"] > 1.1], data.y)
    assert_allclose(result.params, want.params, atol=1e-6)


def test_a_frame_like_the_last_may_have_become_categorical(patients):
    X = pd.DataFrame(np.c_[patients.dose, patients.index % 3], columns=["dose", "stage"])
    assert len(firthc.fit(X, patients.y).params) == len(firthc.fit(X, patients.y).params) == 3
    X["stage"] = X.stage.astype("category")
    assert len(firthc.fit(X, patients.y).params) == 4


def test_a_split_that_ignores_the_weights(patients):
    weights = 1 + 4 * (patients.age > 70)
    with pytest.warns(firthc.FirthcWarning, match="whatever its weight"):
        firthc.fit("y ~ I(age > age.median())", patients, weights=weights)
    assert firthc.fit("y ~ I(age.clip(30, 80)) + I(dose / dose.max())", patients, weights=weights)


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_column_of_ones_is_the_intercept(patients, method):
    X = patients[["age", "site"]]
    ones, want = X.assign(const=1.0)[["const", *X]], firthc.fit(X, patients.y, method=method)
    numbers = np.c_[ones.const, X.age, X.site == "north", X.site == "west"]
    for columns, intercept in [(ones, True), (ones, False), (numbers, False)]:
        got = firthc.fit(columns, patients.y, method=method, intercept=intercept)
        assert_allclose(got.conf_int(), want.conf_int(), atol=1e-5)
        assert_allclose(got.predict(columns[:4]), want.predict()[:4], atol=1e-6)
        assert got.summary()._below[-2:] == want.summary()._below[-2:]
    assert got.names == ["x1", "x2", "x3", "x4"]


def test_a_column_of_ones_that_cannot_be_the_intercept(patients):
    last, plain = np.c_[patients.age, np.ones(len(patients))], firthc.fit(patients.age, patients.y)
    assert f"Overall test: {plain.test(1)}" in str(
        firthc.fit(last, patients.y, intercept=False).summary()
    )
    with pytest.warns(firthc.FirthcWarning, match="shrunk like a slope"):
        firthc.fit(last, patients.y, intercept=False, method="logf")
    with pytest.raises(firthc.AliasedError, match="treated"):
        firthc.fit(patients[["age"]].assign(treated=1), patients.y)
