"""Adjusted risks, against predictions and a general optimiser."""

import numpy as np
import oracle
import pandas as pd
import pytest
from conftest import CRITICAL, METHODS, load
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import chdtrc, expit

import firthc


@pytest.mark.parametrize("method", METHODS)
def test_a_margin_is_the_mean_prediction(patients, method):
    formula = "y ~ site * treated + np.log(dose) + I(dose**2)"
    result = firthc.fit(formula, patients, method=method, weights="age", offset=patients.age / 99)
    for name, at in [("site", None), ("dose", [0.5, 2])]:
        values = at or ["east", "north", "west"]
        each = [
            result.predict(patients.assign(**{name: x}), offset=patients.age / 99) for x in values
        ]
        risks, table = np.average(each, axis=1, weights=patients.age), result.margins(name, at)
        assert_allclose(table.estimate, risks)
        assert ((table.lower < risks) & (risks < table.upper)).all()
        assert_allclose(result.margins(name, at, "difference").estimate, risks[1:] - risks[0])
        assert_allclose(result.margins(name, at, "ratio").estimate, risks[1:] / risks[0])


def test_frames_arrays_and_other_rows(patients):
    expected = firthc.fit("y ~ site + age + treated", patients)
    columns = patients[["site", "age", "treated"]]
    matrix = pd.get_dummies(columns, drop_first=True).to_numpy(float)
    for X, name in [(columns, "treated"), (matrix, "x2")]:
        result = firthc.fit(X, patients.y)
        for over, rows in [(None, None), (X[:40], patients[:40].drop(columns="treated"))]:
            found, wanted = result.margins(name, over=over), expected.margins("treated", over=rows)
            assert_allclose([found.estimate, found.upper], [wanted.estimate, wanted.upper], 1e-5)
    assert wanted.estimate[1] == pytest.approx(expected.predict(rows.assign(treated=1)).mean())


def test_the_margin_of_one_row_has_that_rows_prediction_interval(patients):
    result, row = firthc.fit("y ~ age + treated", patients, method="flac"), patients[:1]
    for kind in ("profile", "wald"):
        table = result.margins("age", row.age, over=row, kind=kind)
        assert_allclose(
            np.c_[table.lower, table.upper], result.predict_interval(row, kind=kind), 1e-5
        )


@pytest.mark.parametrize("compare", [None, "difference", "ratio"])
@pytest.mark.parametrize("interaction", [False, True])
def test_profile_limits_and_tests_across_a_zero_cell(compare, interaction):
    data = load("endometrial").assign(PI=lambda d: d.PI / 10, low=lambda d: 1 * (d.EH < 1.5))
    name = "low" if interaction else "NV"
    result = firthc.fit(f"HG ~ NV + low {'*' if interaction else '+'} PI", data)

    def matrix(d):
        return np.column_stack([np.ones(len(d)), d.NV, d.low, d.PI, *[d.low * d.PI] * interaction])

    def quantity(beta, compare=compare):
        first, second = (expit(matrix(data.assign(**{name: x})) @ beta).mean() for x in (0, 1))
        return {None: second, "difference": second - first, "ratio": second / first}[compare]

    def statistic(beta):
        return 2 * (result.penalized_loglik - oracle.objective(beta, matrix(data), data.HG.values))

    def least(function, kind, constraint):
        held = {"type": kind, "fun": constraint}
        return minimize(function, result.params, method="SLSQP", constraints=held, tol=1e-11).fun

    table = result.margins(name, compare=compare)
    for side, found in [(1, table.lower[-1]), (-1, table.upper[-1])]:
        best = least(
            lambda b, side=side: side * quantity(b), "ineq", lambda b: CRITICAL - statistic(b)
        )
        assert found == pytest.approx(side * best, rel=1e-4)
    if compare:
        null = least(statistic, "eq", lambda beta: quantity(beta, "difference"))
        assert table.pvalue[0] == pytest.approx(chdtrc(1, null), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("weight",), "no variable 'weight'"),
        (("dose",), "Choose some with at="),
        (("site", ["south"]), "no level 'south'"),
        (("dose", ["high"]), "needs finite numbers"),
        (("dose", [-1]), "missing or infinite"),
        (("dose", [1], "ratio"), "at least two values"),
        (("site", None, "odds"), "compare must be"),
    ],
)
def test_bad_questions_name_their_cause(patients, arguments, message):
    with pytest.raises(ValueError, match=message):
        firthc.fit("y ~ site + np.log(dose)", patients).margins(*arguments)


def test_flic_has_wald_limits_only(patients):
    result = firthc.fit("y ~ treated", patients, method="flic")
    assert "Wald" in str(result.margins("treated"))
    with pytest.raises(ValueError, match="flac"):
        result.margins("treated", kind="profile")


def interaction(seed):
    rng = np.random.default_rng(seed)
    x, e = rng.normal(size=80), 1 * (rng.random(80) < 0.3)
    return {"y": 1 * (rng.random(80) < expit(-3 + 0.5 * x + 0.5 * e)), "e": e, "x": x}


@pytest.mark.parametrize("seed", [1, 6, 8, 14, 16])
def test_a_ratio_under_an_interaction_with_few_events(seed):
    """Its region is not convex, and the ratio is far from linear."""
    data = interaction(seed)
    result, x = firthc.fit("y ~ e * x", data), data["x"]
    X, table = np.c_[np.ones(80), data["e"], x, data["e"] * x], result.margins("e", compare="ratio")

    def log_ratio(b):
        return np.log(expit(b[0] + b[1] + (b[2] + b[3]) * x).mean() / expit(b[0] + b[2] * x).mean())

    def statistic(value):
        held = {"type": "eq", "fun": lambda b: log_ratio(b) - value}
        top = minimize(
            lambda b: -oracle.objective(b, X, data["y"]), result.params, constraints=held, tol=1e-10
        )
        return 2 * (result.penalized_loglik + top.fun)

    assert_allclose(
        [statistic(np.log(each[0])) for each in (table.lower, table.upper)], CRITICAL, 1e-3
    )
    assert table.pvalue[0] == pytest.approx(chdtrc(1, statistic(0)), rel=1e-3)


def test_rows_to_average_over_bring_their_weights(patients):
    data = patients.assign(n=1 + 9 * (patients.age < 40))
    result, some = firthc.fit("y ~ age + treated", data, weights="n"), data[:50]
    risks = [result.predict(some.assign(treated=value)) for value in (0, 1)]
    assert_allclose(result.margins("treated", over=some).estimate, np.average(risks, 1, some.n))
    assert_allclose(result.margins("treated", over=some[["age"]]).estimate, np.mean(risks, 1))
    with pytest.raises(ValueError, match="over= has no rows"):
        result.margins("treated", over=data[:0])


def test_a_variable_that_is_the_offset_too(patients):
    got, want = (firthc.fit("y ~ age + dose", patients, offset=x) for x in ("dose", None))
    assert_allclose(*(each.margins("dose", at=[1, 3]).lower for each in (got, want)), rtol=1e-4)


@pytest.mark.parametrize("model", ["y ~ age + treated * site", "y ~ age + treated"])
def test_margins_by_subgroup(patients, model):
    result = firthc.fit(model, patients, method="flac")
    table = result.margins("treated", compare="difference", by=patients.site)
    parts = [result.margins("treated", None, "difference", x) for _, x in patients.groupby("site")]
    assert table["name"][1] == "site = north, treated: 1 - 0"
    for column in ("estimate", "se", "lower", "upper", "pvalue"):
        assert_allclose(table[column], [part[column][0] for part in parts], rtol=1e-5)
    if "site" in model:
        assert str(result.margins("treated", compare="difference", by="site")) == str(table)
    else:
        with pytest.raises(ValueError, match=r"by=data\['site'\]"):
            result.margins("treated", by="site")


def test_a_margin_of_predictions_outside_the_unit_interval(patients):
    result = firthc.fit("y ~ age + dose", patients[:50], method="kz_unbiased")
    with pytest.warns(firthc.PredictionWarning, match="King"):
        result.margins("age", at=[-60])
