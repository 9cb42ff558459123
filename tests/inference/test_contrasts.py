"""Contrasts, pairs of levels and nested models, against recoded fits."""

import numpy as np
import pandas as pd
import pytest
from conftest import METHODS
from numpy.testing import assert_allclose

import firthc

MODEL = "y ~ age + dose + treated + site"


def numbers(table):
    return np.c_[table.estimate, table.se, table.lower, table.upper, table.pvalue]


def row_of(result, name):
    at = result.names.index(name)
    return [result.params[at], result.bse[at], *result.conf_int()[at], result.pvalues[at]]


@pytest.mark.parametrize("method", METHODS)
def test_a_contrast_of_one_coefficient_is_that_coefficient(patients, method):
    result = firthc.fit(MODEL, patients, method=method)
    expected = [row_of(result, name) for name in result.names]
    assert_allclose(numbers(result.contrast(np.eye(6))), expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "ml"])
def test_a_difference_is_the_coefficient_of_a_recoded_model(patients, method):
    result = firthc.fit("y ~ dose + treated", patients, method=method)
    recoded = firthc.fit("y ~ dose + I(dose + treated)", patients, method=method)
    for weights in ({"dose": 1, "treated": -1}, [0, 1, -1], pd.Series({"treated": -1, "dose": 1})):
        table = result.contrast(weights)
        assert_allclose(numbers(table)[0], row_of(recoded, "dose"), atol=1e-5)
        assert table.name.tolist() == ["dose - treated"]
    at_limit = result.contrast([0, 1, -1], table.upper[0])
    assert at_limit.pvalue[0] == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("factor", ["site", "C(site, contr.helmert)", "0 + site", None])
def test_pairs_do_not_depend_on_the_coding(patients, factor):
    inputs = (
        (f"y ~ {factor} + age", patients) if factor else (patients[["site", "age"]], patients.y)
    )
    table = firthc.fit(*inputs).pairwise("site")
    by_east = firthc.fit("y ~ site + age", patients)
    by_north = firthc.fit("y ~ C(site, levels=['north', 'west', 'east']) + age", patients)
    expected = [row_of(by_east, x) for x in by_east.names[1:3]] + [
        row_of(by_north, by_north.names[1])
    ]
    assert table.name.tolist() == ["north - east", "west - east", "west - north"]
    assert_allclose(numbers(table), expected, atol=1e-5)
    assert table.joint.df == 2
    assert table.joint.statistic == pytest.approx(by_east.test_terms()["site"].statistic, abs=1e-5)


@pytest.mark.parametrize("adjust", ["holm", "bonferroni"])
def test_adjusted_p_values(birthwt, adjust):
    from statsmodels.stats.multitest import multipletests

    result = firthc.fit("low ~ race + smoke", birthwt)
    expected = multipletests(result.pairwise("race").pvalue, method=adjust)[1]
    assert_allclose(result.pairwise("race", adjust).pvalue, expected)


def test_resampled_and_robust_contrasts(patients):
    result = firthc.fit(MODEL, patients)
    for options in ({"kind": "bootstrap"}, {"kind": "jackknife"}, {"cov": "sandwich"}):
        found = numbers(result.contrast({"dose": 1}, **options))[:, 2:4]
        assert_allclose(found, result.conf_int(params="dose", **options), rtol=1e-8)


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "ridge"])
def test_a_nested_model_is_a_set_of_constraints(patients, method):
    result = firthc.fit(MODEL, patients, method=method)
    from_frame = firthc.fit(patients.drop(columns="y"), patients.y, method=method)
    expected = result.contrast([{"dose": 1}, {"site[T.north]": 1, "site[T.west]": -1}]).joint
    smaller = "y ~ I(age / 10 - 3) + treated + I(site == 'east')"
    for larger in (result, from_frame):
        for given in (smaller, firthc.fit(smaller, patients)):
            found = larger.test_nested(given)
            assert (found.df, found.kind) == (2, expected.kind)
            assert found.statistic == pytest.approx(expected.statistic, rel=1e-4)


def test_a_nested_model_may_fix_a_coefficient_by_an_offset(patients):
    result = firthc.fit("y ~ age + treated", patients)
    smaller = firthc.fit("y ~ age", patients, offset=0.3 * patients.treated)
    assert result.test_nested(smaller).statistic == pytest.approx(result.test(2, 0.3).statistic)


def test_a_nested_formula_uses_the_larger_models_rows(patients):
    patients.loc[:20, "dose"] = np.nan
    result = firthc.fit(MODEL, patients, missing="drop")
    found = result.test_nested("y ~ age + treated + site")
    assert found.statistic == pytest.approx(result.test("dose").statistic, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, d: r.contrast({"weight": 1}), "no coefficient 'weight'"),
        (lambda r, d: r.contrast([1, -1]), "or 7 weights"),
        (lambda r, d: r.contrast({"age": 0}), "not all zero"),
        (lambda r, d: r.pairwise("age"), "does not name one factor"),
        (lambda r, d: r.pairwise("site"), "part of an interaction"),
        (lambda r, d: r.test_nested("y ~ dose"), "only this one's variables"),
        (lambda r, d: r.test_nested("treated ~ age"), "outcome is 'y'"),
        (lambda r, d: r.test_nested("y ~ I(age**2)"), "not nested"),
        (lambda r, d: r.test_nested(r), "are the same"),
        (lambda r, d: r.test_nested(firthc.fit("y ~ age", d[1:])), "different rows"),
        (lambda r, d: r.test_nested(firthc.fit("y ~ age", d[::-1])), "different rows"),
        (lambda r, d: r.test_nested(firthc.fit("y ~ age", d, weights="age")), "different weights"),
        (lambda r, d: r.test_nested(firthc.fit("y ~ age", d, offset="dose")), "offsets differ"),
        (lambda r, d: r.test([0, 1, -1, 0, 0, 0, 0]), r"use contrast\(\)"),
    ],
)
def test_bad_questions_name_their_cause(patients, call, message):
    with pytest.raises(ValueError, match=message):
        call(firthc.fit("y ~ age + treated * site", patients), patients)


def test_term_tests_are_a_dict_that_prints_as_a_table_and_minds_interactions(patients):
    with pytest.warns(firthc.FirthcWarning, match="'treated', 'site' hold only where"):
        tests = firthc.fit("y ~ age + treated * site", patients).test_terms()
    assert isinstance(tests, dict)
    assert str(tests).splitlines()[3].split()[:3] == ["site", f"{tests['site'].statistic:.2f}", "2"]
    assert tests.to_frame().term.tolist() == list(tests)


def test_contrasts_as_odds_ratios(patients):
    result = firthc.fit("y ~ age + site", patients)
    logs, ratios = result.pairwise("site"), result.pairwise("site", scale="odds_ratio")
    for column in ("estimate", "lower", "upper"):
        assert_allclose(ratios[column], np.exp(logs[column]))
    assert_allclose(ratios.pvalue, logs.pvalue)
    doubled = result.contrast({"age": 10}, 2, scale="odds_ratio")
    assert_allclose(doubled.pvalue, result.test("age", np.log(2) / 10).pvalue, rtol=1e-5)


def test_more_pairs_than_one_batch():
    rng = np.random.default_rng(0)
    data = {"g": np.char.mod("g%02d", np.arange(1500) % 25), "y": rng.random(1500) < 0.3}
    result = firthc.fit("y ~ g", data)
    for kind in ("wald", "profile"):
        pairs = result.pairwise("g", kind=kind)
        last = result.contrast({"g[T.g24]": 1, "g[T.g23]": -1}, kind=kind)
        for column in ("estimate", "se", "lower", "upper", "pvalue"):
            assert pairs[column][299] == pytest.approx(last[column][0], rel=1e-6)
        assert pairs.joint.statistic == pytest.approx(result.test_terms(kind=kind)["g"].statistic)


@pytest.mark.parametrize("product", ["C(site):treated", "I((site == 'west') * treated)"])
def test_an_interaction_is_one_however_it_is_spelt(patients, product):
    result = firthc.fit(f"y ~ site + treated + {product}", patients)
    with pytest.raises(ValueError, match="interaction"):
        result.pairwise("site")
    with pytest.warns(firthc.FirthcWarning, match="interaction"):
        result.test_terms()
