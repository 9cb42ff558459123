"""The rules that all input obeys, as properties of every method and every follow-up call."""

import inspect
import pickle
import warnings

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import METHODS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

import firthc
from firthc._data.formula.parsing import parse, term_name

pytestmark = pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
few = settings(max_examples=3)
seeds = st.integers(0, 2**20)
FORMULA = "y ~ scale(age) + I(dose > 1) + treated + site"


def cohort(seed, n=200):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({
        "age": rng.integers(20, 90, n), "dose": rng.lognormal(0, 0.6, n),
        "treated": rng.integers(0, 2, n), "site": rng.choice(["east", "north", "west"], n),
        "n": rng.integers(1, 4, n), "clinic": rng.integers(0, 12, n),
    })  # fmt: skip
    return data.assign(y=1 * (rng.random(n) < expit(-2 + 0.02 * data.age + 0.7 * data.treated)))


def columns(table, *names):
    return np.concatenate([table[name] for name in names or ("estimate", "se", "lower", "upper")])


def follow_ups(result, new):
    """Every call whose answer does not have a row for each of the data's."""
    found = [
        result.params, result.bse, result.pvalues, result.conf_int().ravel(),
        result.cov_params("sandwich").ravel(), [result.aic, result.bic, result.n_events],
        [result.pseudo_r2(), result.pseudo_r2("tjur"), result.test([1, 2]).statistic],
        [test.statistic for test in result.test_terms().values()],
        [result.test_nested("y ~ treated").statistic],
        result.predict(new), result.predict_interval(new).ravel(),
        columns(result.contrast({"treated": 2})), columns(result.pairwise("site")),
        columns(result.margins("treated", by="site")), result.resample("jackknife").bse,
        columns(result.margins("site", compare="ratio")), columns(result.margins("age", at=[30])),
    ]  # fmt: skip
    return np.concatenate(found)


def assert_same(first, second, new, tolerance=2e-4):
    assert first.names == second.names
    assert_allclose(follow_ups(first, new), follow_ups(second, new), tolerance, tolerance / 10)


# A term equals the same column made beforehand.


def known(condition, *needed):
    return (1.0 * condition).where(np.all([each.notna() for each in needed], axis=0))


def above(column, limit):
    """In pandas' logic of three values."""
    return column.convert_dtypes() > limit


TERMS = {
    "I(age > 50)": lambda d: known(d.age > 50, d.age),
    "I(1.0 * (age > 50) * dose.fillna(0))": lambda d: known(d.age > 50, d.age) * d.dose.fillna(0),
    "I((age > 50) & (dose > 1))": lambda d: above(d.age, 50) & above(d.dose, 1),
    "I((age > 50) | (dose > 1))": lambda d: above(d.age, 50) | above(d.dose, 1),
    "I(~(site == 'east'))": lambda d: known(d.site != "east", d.site),
    "site.isin(['east', 'west'])": lambda d: known(d.site != "north", d.site),
    "np.where(age.isna(), 0, age > 50)": lambda d: 1 * (d.age > 50),
    "np.where(treated == 1, dose, 0)": lambda d: d.dose.where(d.treated == 1, 0),
    "np.select([age > 60, dose > 1], [2.0, 1.0])": lambda d: known(
        np.maximum(2 * (d.age > 60), d.dose > 1), d.age, d.dose
    ),
    "I((age > 50).fillna(0))": lambda d: 1 * (d.age > 50),
    "I((age > 50).shift())": lambda d: known(d.age > 50, d.age).shift(),
    "I(age.astype(int) % 7)": lambda d: d.age % 7,
    "I(dose - dose.mean())": lambda d: d.dose - d.dose.mean(),
    "I(dose > dose.median())": lambda d: known(d.dose > d.dose.median(), d.dose),
    "dose.groupby(treated).transform('max')": lambda d: d.dose.groupby(d.treated).transform("max"),
    "I(dose.fillna(dose.mean()))": lambda d: d.dose.fillna(d.dose.mean()),
    "I(dose.interpolate())": lambda d: d.dose.interpolate(),
    "I(dose.rolling(3).mean())": lambda d: d.dose.rolling(3).mean(),
    "age.apply(lambda x: 1.0 if x > 50 else 0.0)": lambda d: known(d.age > 50, d.age),
    "dose.pipe(lambda x: x.fillna(x.max()))": lambda d: d.dose.fillna(d.dose.max()),
    "lag(dose)": lambda d: d.dose.shift(),
    "np.log(age - 30)": lambda d: np.log((d.age - 30).where(d.age > 30)),
}  # fmt: skip


@pytest.mark.parametrize("term", TERMS)
@few
@given(seeds, st.sampled_from(METHODS[1:]))
def test_a_term_equals_its_column(term, seed, method):
    data, rng = cohort(seed), np.random.default_rng(seed)
    for name in ("age", "dose", "site", "n"):
        data[name] = data[name].mask(rng.random(len(data)) < 0.08)
    made = data.assign(made=TERMS[term](data).astype("Float64"))
    got = firthc.fit(f"y ~ {term} + n", data, method=method, missing="drop")
    want = firthc.fit("y ~ made + n", made, method=method, missing="drop")
    assert got.nobs == want.nobs
    assert_allclose(got.params, want.params, atol=1e-5)
    assert_allclose(columns(got.margins("n")), columns(want.margins("n")), atol=1e-5)
    for each in (got, pickle.loads(pickle.dumps(got))):
        assert_allclose(each.predict(data), want.predict(made), atol=1e-5)


@pytest.mark.parametrize("term", ["scale({})", "bs({}, df=5)", "poly({}, 2)", "cr({}, df=4) - 1"])
def test_a_term_learns_from_the_rows_that_are_kept(term):
    data = cohort(0)
    data["n"] = data.n.mask(data.age > 80)
    formula = f"y ~ n + {term.format('np.log(age - 25)')}"
    kept = data[data.age.between(26, 80)]
    got, want = firthc.fit(formula, data, missing="drop"), firthc.fit(formula, kept)
    assert_allclose(got.params, want.params, atol=1e-6)
    assert_allclose(got.predict(kept[:5]), want.predict(kept[:5]), atol=1e-6)


OPERATORS = st.sampled_from([" + ", " - ", "*", ":", "/", " %in% "])
SIDES = st.recursive(
    st.sampled_from(["a", "b", "c", "`d e`", "log(a+1)", "{b*c}", "C(c, levels=['~', \"x\"])"]),
    lambda side: st.tuples(side, OPERATORS, side).map("".join)
    | side.map("({})".format) | side.map("({})**2".format),
    max_leaves=7,
)  # fmt: skip


@settings(max_examples=150)
@given(SIDES, st.sampled_from(["", " - 1", " + 0", " + 1"]))
def test_terms_are_those_of_formulaic(side, ending):
    text = f"y ~ {side}{ending}"
    try:
        theirs = list(map(str, formulaic.Formula(text).rhs))
    except TypeError:  # it cannot nest in nothing
        return
    assert list(map(term_name, parse(text, []).terms)) == theirs


# Weights, storage and libraries


@pytest.mark.parametrize("method", METHODS)
@few
@given(seeds)
def test_weights_and_trials_equal_repeated_rows(method, seed):
    data = cohort(seed)
    repeated = firthc.fit(FORMULA, data.loc[data.index.repeat(data.n)], method=method)
    assert_same(firthc.fit(FORMULA, data, weights="n", method=method), repeated, data[:3])
    counted = firthc.fit(FORMULA, data.assign(y=data.y * data.n), trials="n", method=method)
    assert_same(counted, repeated, data[:3])


@pytest.mark.parametrize("model", ["y ~ age + site", ["age", "site"]])
def test_rows_of_no_weight_bring_no_level(model):
    data = cohort(0)
    weights, rest = 1 * (data.site != "east"), data[data.site != "east"]
    given = [(model, x) if isinstance(model, str) else (x[model], x.y) for x in (data, rest)]
    got, want = firthc.fit(*given[0], weights=weights), firthc.fit(*given[1])
    assert got.names == want.names
    assert_allclose(got.predict(), want.predict(), rtol=1e-5)
    assert "dropped for having no weight" in str(got.summary())


@pytest.mark.parametrize("method", METHODS)
@few
@given(seeds)
def test_a_result_equals_its_pickle_and_ignores_later_edits(method, seed):
    data, weights = cohort(seed), np.ones(200)
    result = firthc.fit(FORMULA, data, method=method, weights=weights)
    data.loc[:, ["age", "treated"]], data.loc[:, "dose"], weights[:] = 1, 0.5, 2
    new = cohort(seed)
    assert_same(result, firthc.fit(FORMULA, new, method=method), new[:3])
    assert_same(pickle.loads(pickle.dumps(result)), result, new[:3])


@pytest.mark.parametrize("method", METHODS)
@few
@given(seeds)
def test_pandas_polars_and_arrow_agree(method, seed):
    data = cohort(seed)
    data["dose"] = data.dose.mask(data.index % 17 == 3)
    want = firthc.fit(FORMULA, data, method=method, missing="drop")
    for other in (pl.from_pandas(data), pa.Table.from_pandas(data)):
        assert_same(firthc.fit(FORMULA, other, method=method, missing="drop"), want, other[:3])


# Every argument changes the answer, or is refused.

DATA = cohort(1).assign(off=lambda d: d.dose / 3)
CALLS = {
    "cov_params": {}, "test": {"params": "treated"}, "test_terms": {},
    "test_nested": {"smaller": "y ~ age"}, "contrast": {"weights": {"treated": 1}},
    "pairwise": {"factor": "site"}, "margins": {"variable": "treated"}, "conf_int": {},
    "profile": {"param": "treated"}, "resample": {"n_resamples": 20}, "predict": {},
    "predict_interval": {"new": DATA[:3]}, "pseudo_r2": {}, "residuals": {},
    "validate": {"n_resamples": 5}, "to_frame": {}, "summary": {},
}  # fmt: skip
OTHER_VALUES = {
    "alpha": 0.2, "cov": "augmented", "groups": DATA.age // 10, "values": 1, "value": 1,
    "scale": "odds_ratio", "adjust": "holm", "at": [1], "compare": "ratio", "over": DATA[:9],
    "by": "site", "offset": 1, "params": "age", "n_resamples": 9, "seed": 1, "new": DATA[5:9],
    "backend": "polars", "smaller": "y ~ site", "weights": {"age": 1}, "factor": "age",
    "variable": "site", "param": "age",
}  # fmt: skip
OTHER_KINDS = {
    "cov_params": "augmented", "resample": "jackknife", "predict": "link", "pseudo_r2": "tjur",
    "residuals": "pearson",
}  # fmt: skip
OPTIONS = [{}, {"groups": "clinic"}, {"sampling_weights": "dose"}, {"offset": "off"}]


def told(call, **arguments):
    """The answer's text and whether it was warned of; or None if the call is refused."""
    with warnings.catch_warnings(record=True) as caught, np.printoptions(threshold=10**6):
        warnings.simplefilter("always")
        try:
            return str(call(**arguments)), len(caught)
        except ValueError:
            return None


@pytest.mark.parametrize("options", OPTIONS, ids=lambda x: "".join(x))
@pytest.mark.parametrize("name", CALLS)
def test_each_argument_changes_the_answer_or_is_refused(name, options):
    call = getattr(firthc.fit("y ~ age + treated + site", DATA, **options), name)
    usual = told(call, **CALLS[name])
    kind = "profile" if {"groups", "sampling_weights"} & set(options) else "wald"
    others = OTHER_VALUES | {"kind": OTHER_KINDS.get(name, kind)}
    for argument in inspect.signature(call).parameters.keys() - {"progress"}:
        found = told(call, **CALLS[name] | {argument: others[argument]})
        assert found is None or found != usual, argument


def test_that_covers_every_call():
    calls = inspect.getmembers(firthc.Result, inspect.isfunction)
    assert {name for name, _ in calls if name[0] != "_"} == {*CALLS, "influence"}


@pytest.mark.parametrize("name", ["conf_int", "contrast", "pairwise", "margins", "summary"])
def test_resampled_limits_take_their_groups(name):
    call = getattr(firthc.fit("y ~ treated + site", DATA), name)
    arguments = CALLS[name] | {"kind": "jackknife"}
    assert told(call, **arguments, groups=DATA.clinic) not in (None, told(call, **arguments))
