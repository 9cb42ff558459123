"""Known answers, on every instruction set that this machine has."""

import numpy as np
import oracle
import pytest
from conftest import CRITICAL, REFERENCE, load, simulate
from numpy.testing import assert_allclose

import firthc
from firthc._core.linalg import widest_without_blas

pytestmark = pytest.mark.usefixtures("instruction_set")


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, case in REFERENCE.items() for method in case["fits"]],
)
def test_reference_fit(name, method):
    case = REFERENCE[name]
    expected = {field: np.array(values) for field, values in case["fits"][method].items()}
    result = firthc.fit(
        case["formula"],
        load(name),
        method=firthc.Ridge(2.0) if method == "ridge" else method,
        weights=case.get("weights"),
        offset=case.get("offset"),
    )
    assert result.names == case["names"]
    assert result.converged
    lower, upper = result.conf_int().T
    found = {"params": result.params, "bse": result.bse, "lower": lower, "upper": upper}
    if method == "firth":
        found["bse_augmented"] = np.sqrt(result.cov_params("augmented").diagonal())
        assert_allclose(result.penalized_loglik, expected["penalized_loglik"], atol=1e-6, rtol=0)
    for field, values in found.items():
        assert np.max(abs(values - expected[field]) / expected["bse"]) < 1e-6, field
    assert_allclose(result.pvalues, expected["pvalues"], rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "percent"),
    [("ml", [5, 20]), ("firth", [5.45, 25]), ("flic", [4.86, 22.82]), ("flac", [5.16, 16.83])],
)
def test_the_papers_two_by_two_table(method, percent):
    result = firthc.fit("y ~ x", load("two_by_two"), method=method)
    assert (100 * result.predict({"x": [0, 1]})).round(2).tolist() == percent


@pytest.mark.parametrize("p", [*range(13), 16, 63, 64, "widest", "too wide"])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_block_shape_of_the_kernels(p, weighted):
    """Widths with each remainder, on both sides of the change to BLAS, and a ragged last tile."""
    p = {"widest": widest_without_blas() - 1, "too wide": widest_without_blas()}.get(p, p)
    X, y = simulate(p, 317 + 7 * p, max(p, 1))
    X, model = X[:, :p], {}
    if weighted:
        model = {"weights": np.arange(len(y)) % 4 / 1.5, "offset": np.sin(np.arange(len(y)))}
    result, full = firthc.fit(X, y, **model), oracle.with_intercept(X)
    assert np.max(abs(oracle.gradient(result.params, full, y, **model) * result.bse)) < 1e-6
    assert_allclose(
        result.penalized_loglik, oracle.objective(result.params, full, y, **model), rtol=1e-12
    )
    assert_allclose(result.hat, oracle.hat(result.params, full, **model), atol=1e-12)
    if p in (3, 9, 64):
        upper = result.conf_int(params=p)[0, 1]
        found = oracle.statistic(result, np.eye(p + 1)[p], upper, full, y, **model)
        assert found == pytest.approx(CRITICAL, abs=1e-5)


def test_exponential_and_logarithm_over_their_range():
    offset = np.r_[np.linspace(-45, 45, 901), -700, 700, -1e5, 1e5]
    y = np.arange(len(offset)) % 3 / 2
    for weights in (None, np.linspace(0.1, 9, len(y))):
        result = firthc.fit(None, y, offset=offset, weights=weights, method="ml")
        expected = oracle.loglik(
            result.params, np.ones((len(y), 1)), y, 1 if weights is None else weights, offset
        )
        assert_allclose(result.loglik, expected, rtol=1e-14)
