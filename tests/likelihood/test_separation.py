import numpy as np
import pytest
from conftest import load, simulate
from suite import workloads

import firthc


@pytest.mark.parametrize(
    ("name", "formula", "column"),
    [
        ("endometrial", "HG ~ NV + PI + EH", "NV"),
        ("sex2", "case ~ .", "dia"),
        ("zero_cell", "y ~ x", "x"),
    ],
)
def test_one_column(name, formula, column):
    found = firthc.detect_separation(formula, load(name))
    assert found
    assert not found.complete
    assert found.infinite == {column: -np.inf if name == "zero_cell" else np.inf}
    with pytest.raises(firthc.SeparationError, match=f"infinite: '{column}' .*firth"):
        firthc.fit(formula, load(name), method="ml")


@pytest.mark.parametrize("units", [1, [1e-7, 1e9, 1, 1]])
@pytest.mark.parametrize("n", [60, 5000])
def test_a_combination_names_only_the_columns_that_it_needs(units, n):
    X = simulate(1, n, 4)[0]
    found = firthc.detect_separation(X * units, X[:, 0] > X[:, 2])
    assert found.complete
    assert found.n_perfect == n
    assert found.infinite == {"x1": np.inf, "x3": -np.inf}
    assert found.undetermined == ["Intercept", "x2", "x4"]


def test_an_empty_reference_level():
    data = {"ward": list("aabbbccc"), "y": [0, 0, 0, 1, 1, 1, 0, 0]}
    found = firthc.detect_separation("y ~ ward", data)
    assert found.direction.tolist() == [-1, 1, 1]
    assert found.n_perfect == 2


def test_data_that_are_not_separated(birthwt):
    found = firthc.detect_separation("low ~ .", birthwt)
    assert not found
    assert not found.direction.any()


def test_a_narrow_overlap_is_not_separation():
    x = np.r_[np.linspace(-1, 0, 20), np.linspace(-1e-4, 1, 20)]
    y = np.repeat([0, 1], 20)
    assert not firthc.detect_separation(x, y)
    assert firthc.fit(x, y, method="ml").converged


def test_weights_and_proportions_count():
    x = [0, 0, 1, 1]
    assert not firthc.detect_separation(x, [0, 1, 0, 1])
    assert firthc.detect_separation(x, [0, 1, 0, 1], weights=[1, 1, 0, 1]).infinite == {
        "x1": np.inf
    }
    assert not firthc.detect_separation([0, 1], [0.2, 0.9], weights=[10, 10])


def test_one_class():
    assert firthc.detect_separation(simulate()[0], np.zeros(150)).infinite == {"Intercept": -np.inf}


@pytest.mark.parametrize("kind", workloads.HARD)
def test_maximum_likelihood_converges_exactly_when_the_data_are_not_separated(kind):
    for seed in range(6):
        X, y = workloads.hard(kind, seed)
        if firthc.detect_separation(X, y):
            with pytest.raises(firthc.SeparationError):
                firthc.fit(X, y, method="ml")
        else:
            assert firthc.fit(X, y, method="ml").converged


def test_numerical_trouble_in_the_programme_is_not_read_as_an_answer(monkeypatch):
    import scipy.optimize

    def in_trouble(*_, **__):
        return scipy.optimize.OptimizeResult(status=4, x=None, message="numerical difficulties")

    monkeypatch.setattr(scipy.optimize, "linprog", in_trouble)
    with pytest.raises(RuntimeError, match="numerical difficulties"):
        firthc.detect_separation(np.arange(6.0), np.arange(6) > 2)
