"""The lower layers of the core, each by itself, and the order of them all."""

import re
import shutil
from pathlib import Path

import numpy as np
import oracle
import pytest
from conftest import compiled, simulate
from numpy.testing import assert_allclose

SOURCE = Path(__file__).parents[2] / "src"
LAYERS = ["kernels", "linalg", "model", "optimize", "profile", "multimodal", "scan", "bindings"]


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probe")
    (package := folder / "declarations" / "firthc" / "_core").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package.parent / "__init__.py").touch()
    for interface in SOURCE.glob("*/*.pxd"):
        shutil.copy(interface, package)
    source = Path(__file__).with_name("probe.pyx")
    return compiled(source, folder, package.parents[1], f"-I{SOURCE / 'kernels'}")


def test_each_layer_uses_only_the_interfaces_below_it():
    assert sorted(path.name for path in SOURCE.iterdir()) == sorted(LAYERS)
    for rank, layer in enumerate(LAYERS):
        text = "".join(path.read_text() for path in (SOURCE / layer).glob("*.p[xy][dxi]"))
        used = set(re.findall(r"^\s*(?:from|c?import) firthc\._core\.(\w+)", text, re.M))
        assert used <= {*LAYERS[:rank], "blas_integer"}, layer
        assert rank < 2 or used, layer
        included = re.findall(r'^include "(.*)"', text, re.M)
        assert sorted(included) == sorted(path.name for path in (SOURCE / layer).glob("*.pxi"))


# linalg


@pytest.mark.parametrize("k", [1, 2, 7, 33, 64, 65, 90])
def test_the_root_of_an_inverse(probe, instruction_set, k):
    columns = np.random.default_rng(k).normal(size=(3 * k, k))
    root = probe.inverse_root(columns.T @ columns)
    assert_allclose(root, np.linalg.inv(np.linalg.cholesky(columns.T @ columns)), atol=1e-12)
    columns[:, -1] = columns[:, :-1].sum(axis=1)
    assert probe.inverse_root(columns.T @ columns) is None


# model


def model(kind, k, n=333):
    """The arguments of an objective, the same in NumPy, and a point that is not its maximum."""
    rng = np.random.default_rng([n, k])
    X, y = simulate(k, n, k)
    X[:, 0] = 1
    more = {"weights": rng.integers(0, 4, n) * 1.0, "offset": rng.normal(size=n)}
    more = {} if kind == "firth" else more
    tau = {"firth": 0.5, "weighted": 0.5, "weak": 0.1}.get(kind, 0)
    precision, pseudo = np.cov(rng.normal(size=(k, 50))).reshape(k, k), rng.random(n) * k / n

    def plain(coef):
        value = oracle.objective(coef[:k], X, y, **more, tau=tau)
        if kind == "flac":
            value += oracle.loglik(coef[:k], X, 0.5, pseudo, more["offset"] + coef[k])
        return value - (coef @ precision @ coef / 2 if kind == "ridge" else 0)

    own = {"flac": {"pseudo_weights": pseudo}, "ridge": {"precision": precision}}.get(kind, {})
    coef = rng.normal(size=k + (kind == "flac")) / np.sqrt(k)
    return {"X": X, "y": y, "tau": tau, **more, **own}, plain, coef


def differences(function, coef, step=1e-5):
    moves = step * np.eye(len(coef))
    return np.array([function(coef + move) - function(coef - move) for move in moves]) / (2 * step)


@pytest.mark.parametrize("k", [1, 2, 5, 12])
@pytest.mark.parametrize("kind", ["ml", "firth", "weighted", "weak", "flac", "ridge"])
def test_derivatives_against_finite_differences(probe, instruction_set, kind, k):
    arguments, plain, coef = model(kind, k)
    objective = probe.Objective(**arguments)
    value, gradient, _ = objective.at(coef)
    assert value == pytest.approx(plain(coef), rel=1e-13)
    assert_allclose(gradient, differences(plain, coef), atol=1e-6)
    expected = differences(lambda point: objective.at(point)[1], coef)
    assert_allclose(objective.hessian(coef), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_on_the_penalty_s_convexity(probe, seed):
    """They are what proves a maximum. Heavy tails and few rows make the penalty convex."""
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(40), rng.standard_t(2, (40, 4))]
    objective, coef = probe.Objective(X, np.zeros(40), tau=0.5), rng.normal(size=5)
    by_bands = [objective.hessian(coef, bands) for bands in range(4)]
    loosest = (objective.convexity_bound - 1) * objective.information
    assert np.linalg.eigvalsh(by_bands[-1] + objective.information).max() > 0
    for looser, closer in zip([loosest, *by_bands], by_bands, strict=False):
        assert np.linalg.eigvalsh(looser - closer).min() > -1e-10


def near_a_maximum(probe, n, k, rate, correlation):
    """An objective with its reference there, and a function for points some way off."""
    rng = np.random.default_rng([n, k])
    X = rng.normal(size=(n, k)) + correlation * rng.normal(size=(n, 1))
    X[:, 0] = 1
    X /= abs(X).max(axis=0)
    objective = probe.Objective(X, 1.0 * (rng.random(n) < rate), tau=0.5)
    coef = np.r_[np.log(rate), np.zeros(k - 1)]
    for _ in range(8):
        gradient = objective.at(coef)[1]
        coef = coef + np.linalg.solve(objective.information, gradient)
    objective.at(coef, keeps=True)
    root = probe.inverse_root(objective.information)

    def away(distance):
        direction = rng.normal(size=k)
        return coef + distance * direction @ root / np.linalg.norm(direction)

    return objective, root, away


SHAPES = [(500, 3, 0.1, 0), (3000, 11, 0.01, 0), (1000, 50, 0.3, 1), (50_000, 6, 0.02, 3)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_error_of_single_precision(probe, instruction_set, shape):
    """A line search trusts a gain of eight times the estimate."""
    objective, _, away = near_a_maximum(probe, *shape)
    ratios = []
    for distance in np.geomspace(0.01, 5, 12):
        single, _, expected = objective.at(point := away(distance), "single")
        ratios.append(abs(single - objective.at(point)[0]) / expected)
    assert 0.02 < max(ratios) < 8


@pytest.mark.parametrize("shape", SHAPES)
def test_the_error_of_an_increment(probe, instruction_set, shape):
    """In standard errors, of the estimate and of a statistic's root. An increment is accepted if
    the estimate is below 0.4 of the tolerance, so that is the bound. The penalty's gradient also
    has the rounding of each row's skew, a product of four factors, at any distance.
    """
    objective, root, away = near_a_maximum(probe, *shape)
    ratios = []
    for distance in np.geomspace(0.003, 3, 24):
        value, gradient, expected = objective.at(point := away(distance), "incremental")
        penalty = objective.penalty_gradient
        exact_value, exact_gradient, _ = objective.at(point)
        penalty_error = root @ (penalty - objective.penalty_gradient)
        score_error = root @ (gradient - exact_gradient) - penalty_error
        skew_error = 4 * np.finfo(np.float32).eps * np.linalg.norm(root @ penalty)
        assert np.linalg.norm(penalty_error) < expected / 0.4 + skew_error
        ratios.append(
            max(np.linalg.norm(score_error), abs(value - exact_value) / distance) / expected
        )
    assert 0.02 < max(ratios) < 1 / 0.4


# optimize


@pytest.mark.parametrize(("k", "count"), [(1, 0), (4, 1), (4, 4), (9, 3), (70, 5)])
def test_the_constrained_newton_step_against_a_dense_solve(probe, instruction_set, k, count):
    rng = np.random.default_rng([k, count])
    scales = 10.0 ** rng.integers(-4, 5, k)
    columns, rows = rng.normal(size=(3 * k, k)), rng.normal(size=(count, k))
    hessian, gradient, shifts = columns.T @ columns, rng.normal(size=k), rng.normal(size=count)
    system = np.block([[hessian, rows.T], [rows, np.zeros((count, count))]])
    step = np.linalg.solve(system, np.r_[gradient, 0 * shifts])[:k]
    move = np.linalg.solve(system, np.r_[0 * gradient, shifts])[:k]
    found = probe.constrained_newton(
        hessian * np.outer(scales, scales), gradient * scales, rows * scales, shifts
    )
    assert_allclose(found[0] * scales, step, atol=1e-10)
    assert_allclose(found[1] * scales, move, atol=1e-10)
    assert found[2] == pytest.approx(move @ hessian @ move)


def test_only_the_free_directions_need_be_concave(probe):
    hessian, gradient = np.diag([1.0, -1, 2]), np.ones(3)
    assert probe.constrained_newton(hessian, gradient, [[1.0, 0, 0]], [0]) is None
    step, *_ = probe.constrained_newton(hessian, gradient, [[0.0, 1, 0]], [0])
    assert_allclose(step, [1, 0, 0.5])
    assert probe.constrained_newton(hessian, gradient, [[0.0, 1, 0], [0.0, 2, 0]], [0, 0]) is None
