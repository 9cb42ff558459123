"""Selection, against plain refits."""

import pickle

import numpy as np
import pytest
from conftest import assert_same_fit
from numpy.testing import assert_allclose, assert_array_equal

import firthc

TERMS = ["age", "dose", "treated", "site", "noise"]
MODEL = "y ~ " + " + ".join(TERMS)


@pytest.fixture
def data(patients):
    return patients.assign(noise=np.sin(np.arange(len(patients))))


def by_refits(data, direction, alpha, **options):
    def pvalue(terms, term):
        return firthc.fit("y ~ " + " + ".join(terms), data, **options).test_terms()[term].pvalue

    terms, steps = list(TERMS) * (direction == "backward"), []
    while True:
        if direction == "backward":
            found = [(pvalue(terms, x), x) for x in terms]
            p, term = max(found, default=(0, ""))
        else:
            found = [(pvalue([*terms, x], x), x) for x in TERMS if x not in terms]
            p, term = min(found, default=(1, ""))
        if (p < alpha) == (direction == "backward"):
            return terms, steps
        terms = [x for x in TERMS if (x in terms) != (x == term)]
        steps.append(p)


@pytest.mark.parametrize("direction", ["backward", "forward"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "flac", "offset": "noise"}, {"sampling_weights": "dose"}]
)
def test_each_step_refits(data, direction, options):
    chosen = firthc.select(MODEL, data, direction, 0.1, **options)
    terms, pvalues = by_refits(data, direction, 0.1, **options)
    assert chosen.terms == terms
    assert_allclose(chosen.steps.pvalue, pvalues, rtol=1e-4)
    expected = firthc.fit("y ~ " + " + ".join(terms), data, **options)
    assert_same_fit(chosen.result, expected)
    needed = data[list({*terms, "noise"})][:5]
    assert_allclose(chosen.result.predict(needed), expected.predict(needed), rtol=1e-6)
    assert "ignore that selection" in " ".join(str(chosen.result.summary()).split())


def test_hierarchy_and_kept_terms(data):
    formula = "y ~ age + C(site) * treated + noise"
    backward = firthc.select(formula, data, alpha=1e-30).steps.term.tolist()
    forward = firthc.select(formula, data, "forward", 1).steps.term.tolist()
    for order in (backward[::-1], forward):
        assert order.index("C(site):treated") > max(map(order.index, ["C(site)", "treated"]))
    kept = firthc.select(formula, data, alpha=1e-30, keep="treated:site").terms
    assert kept == ["C(site)", "treated", "C(site):treated"]


def test_without_an_intercept_the_next_factor_takes_its_place(data):
    data["parity"] = np.where(data.index % 2, "odd", "even")
    chosen = firthc.select("y ~ 0 + parity + site + age", data, "forward", 1e-30, keep="site")
    assert_same_fit(chosen.result, firthc.fit("y ~ 0 + site", data))


def test_all_models_have_the_same_rows(data):
    data.loc[:9, "noise"] = np.nan
    chosen = firthc.select(MODEL, data, missing="drop", alpha=0.01)
    assert "noise" not in chosen.terms
    assert chosen.result.n_rows == 350


def test_resamples_repeat_the_selection(data):
    chosen = firthc.select(MODEL, data, n_resamples=8, seed=2)
    draws = np.random.default_rng(2).integers(len(data), size=(8, len(data)))
    each = [firthc.select(MODEL, data.iloc[rows]).terms for rows in draws]
    assert_allclose(
        chosen.stability.frequency, [np.mean([x in own for own in each]) for x in TERMS]
    )
    with pytest.warns(firthc.FirthcWarning, match="does not repeat that choice"):
        naive = chosen.result.validate(60)
    honest = chosen.validate(60)
    assert_allclose(honest.apparent, naive.apparent)
    assert honest.optimism[0] > naive.optimism[0]
    assert_array_equal(pickle.loads(pickle.dumps(chosen)).validate(60).corrected, honest.corrected)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"keep": ["weight"]}, "keep= names 'weight'"), ({"direction": "both"}, "direction must"),
     ({"alpha": 5}, "alpha is a level"), ({"n_resamples": -1}, "n_resamples must")],
)  # fmt: skip
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        firthc.select(MODEL, data, **options)


def test_a_product_or_a_power_stays_only_with_its_parts(patients):
    got, want = (
        firthc.select(f"y ~ age + dose + {x}", patients) for x in ("I(age * dose)", "age:dose")
    )
    assert_allclose(got.result.predict(), want.result.predict(), rtol=1e-5)
    kept = firthc.select("y ~ dose + I(dose**2) + I(dose**3)", patients, keep="I(dose**2)")
    assert kept.terms == ["dose", "I(dose ** 2)"]
