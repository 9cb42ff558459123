"""Each branch that a report can name runs where it should, and no shortcut changes an answer."""

import numpy as np
import pytest
from conftest import simulate
from numpy.testing import assert_allclose
from scipy.special import expit
from suite import workloads
from suite.workloads import tiny_site

import firthc
from firthc._core import bindings
from firthc._scan import null_fits, plan


@pytest.fixture(autouse=True)
def all_shortcuts_afterwards():
    yield
    bindings.switch_off_shortcuts()


def fitted(X, y, **options):
    """Estimates and limits in standard errors, the tests' roots, and the routes to them all."""
    result = firthc.fit(X, y, **options)
    surface, basis = result._fitted.estimate.surface, result._fitted.design.basis
    test = surface.tests(basis[:, None], np.zeros((len(basis), 1)))
    limits = surface.limits(*bindings.on_both_sides(basis), 0.05, basis)
    reports = [surface.top.report, surface.highest().report, *test.reports, *limits.reports]
    answers = np.r_[result.params / result.bse, limits.answer / result.bse.repeat(2)]
    return np.r_[answers, np.sqrt(test.answer)], set().union(*(each.route for each in reports))


def levels(n, count, rate):
    rng = np.random.default_rng(0)
    level = np.r_[range(count), (count * rng.random(n - count) ** 3).astype(int)]
    return np.c_[np.eye(count)[level, 1:], rng.normal(size=n)], 1.0 * (rng.random(n) < rate)


def outlier(n=6000):
    X, y = workloads.gaussian(n, 3, 0.03, 7)
    X[:, 0] = np.random.default_rng([7, 1]).normal(size=n)
    X[y.argmin(), 0] = -153
    return X, y


def ending_in_a_long_step():
    """The last step's length depends on how the processor rounds the single-precision ones."""
    samples = (workloads.gaussian(20_000, 2, 0.3, seed) for seed in range(20))
    return next(data for data in samples if "long_last_step" in fitted(*data)[1])


FITS = {
    "single_precision": lambda: simulate(n=600),
    "increments": lambda: simulate(n=600),
    "single_leverages": lambda: simulate(n=600),
    "long_last_step": ending_in_a_long_step,
    "first_curvature": lambda: workloads.paper(500, 0.05, 0),
    "concave_curvature": lambda: levels(1500, 90, 0.2),
    "chord_steps": lambda: simulate(n=600),
    "frozen_q": lambda: simulate(n=900, p=30),
    "rare_levels": lambda: levels(500, 25, 0.1),
    "surrogate": outlier,
    "search": outlier,
    "bracketing": lambda: workloads.hard("separated", 0),
    "shared_limits": lambda: workloads.hard("separated", 0),
}


@pytest.mark.parametrize("route", FITS)
def test_a_route_of_a_fit_and_its_inference(route):
    data = FITS[route]()
    answers, routes = fitted(*data)
    assert route in routes
    if route in bindings.SHORTCUTS:
        bindings.switch_off_shortcuts(route)
        plain, routes = fitted(*data)
        assert route not in routes
        assert_allclose(answers, plain, rtol=2e-6, atol=2e-6)


def test_the_route_off_a_saddle():
    x, y = [-1, -1, 1, 1, 30, -30], [0, 1, 0, 1, 0, 0]
    result = firthc.fit(x, y, intercept=False, offset=[0, 0, 0, 0, -7, -7], start=[0])
    assert "saddle" in result._fitted.estimate.surface.top.report.route


def test_the_route_of_a_limit_that_meets_a_higher_maximum():
    X, y = tiny_site(861)
    ends = [firthc.fit(X, y, start=start) for start in ([-4, -1, -40, -4.5, -0.16, 0.6], None)]
    lower = ends[0]._fitted
    surface, basis = lower.estimate.surface, lower.design.basis
    start = surface.problem.prepare_start(surface.top, 1)  # as if the fit's search had missed it
    sides = bindings.on_both_sides(basis)
    found = bindings.find_limits(surface.problem, start, *sides, surface.settings, 1.92)
    assert any("fit_repeated" in report.route for report in found.reports)
    gap = np.ptp([end.penalized_loglik for end in ends])
    assert found.excess == pytest.approx(gap, abs=1e-5)


def test_an_ordinary_model_needs_no_search_and_few_passes():
    result = firthc.fit(*workloads.gaussian(3000, 10, 0.1, 0))
    surface, basis = result._fitted.estimate.surface, result._fitted.design.basis
    limits = surface.limits(*bindings.on_both_sides(basis), 0.05, basis).reports
    assert surface.top.report.iterations == result.n_iter
    assert sum(surface.top.report[1:4]) == result.n_iter + 1
    assert {each.starts for each in [surface.top.report, *limits]} == {0}
    assert {sum(each[1:4]) for each in limits} <= {1, 2}


@pytest.fixture
def scanned(monkeypatch):
    """As `firthc.scan`, and also each model's fields of the core."""
    found, tabulate = [], plan.tabulate

    def keep(results, *more):
        found[:] = [dict(zip(plan.FIELDS, row, strict=True)) for row in results[0]]
        return tabulate(results, *more)

    monkeypatch.setattr(plan, "tabulate", keep)
    return lambda *data, **options: (firthc.scan(*data, **options), list(found))


def cohort(exposures, covariates=None, n=6000):
    covariates, y = covariates or workloads.gaussian(n, 3, 0.05, 0)
    return exposures(np.random.default_rng(0), (n, 12), y[:, None], covariates), y, covariates


def alleles(frequency):
    return lambda rng, shape, *_: rng.binomial(2, frequency, shape)


def gaps_in_cases(rng, shape, y, _):
    return np.where(rng.random(shape) < 0.5 * y, np.nan, rng.binomial(2, 0.3, shape))


def nearly_a_covariate(rng, shape, _, covariates):
    return covariates[:, :1] + 1e-3 * rng.normal(size=shape)


SCANS = {
    "carriers_only": (lambda rng, shape, *_: np.eye(*shape), {"approx": True}),
    "null_refitted": (gaps_in_cases, {"approx": True}),
    "moment_matching": (alleles(0.004), {"approx": True}),
    "grid_search": (lambda rng, shape, *_: rng.standard_t(1.5, shape), {}),
    "frozen_leverages": (alleles(0.2), {}),
    "increments": (alleles(0.2), {}),
    "small_statistic": (alleles(0.2), {"method": "flac"}),
    "inherited_maxima": (alleles(0.2), {}),
    "search": (alleles(0.001), {"conf_int": True}),
    "own_design": (nearly_a_covariate, {}),
}


@pytest.mark.parametrize("route", SCANS)
def test_a_route_of_a_scan(scanned, route):
    exposures, options = SCANS[route]
    covariates = outlier() if route in ("inherited_maxima", "search") else None
    data = cohort(exposures, covariates, 40_000 if route == "carriers_only" else 6000)
    table, models = scanned(*data, **options)
    assert any(route in bindings.route_names(int(model["route"])) for model in models)
    assert (table.status == "ok").all()
    if route in bindings.SHORTCUTS:
        bindings.switch_off_shortcuts(route)
        plain, models = scanned(*data, **options)
        assert not any(route in bindings.route_names(int(model["route"])) for model in models)
        assert_allclose(table.beta / plain.se, plain.beta / plain.se, rtol=0, atol=3e-6)
        assert_allclose(table.statistic**0.5, plain.statistic**0.5, rtol=0, atol=3e-6)


def test_the_screen_and_a_rare_variants_saddlepoint_make_no_pass_over_all_the_rows(scanned):
    G, y, covariates = cohort(
        lambda rng, shape, y, _: rng.random(shape) < 0.0003 + 0.001 * y, n=40_000
    )
    table, models = scanned(G, y, covariates, screen=1e-30)
    assert set(table.test) == {"score"}
    assert not any(model["passes"] or model["route"] for model in models)
    options = {"screen": 0.04, "test": "saddlepoint"}
    table, models = scanned(G, y, covariates, **options)
    routes = [bindings.route_names(int(model["route"])) for model in models]
    assert 0 < sum("carriers_only" in x for x in routes) == sum(table.test == "saddlepoint")
    bindings.switch_off_shortcuts("carriers_only")
    assert_allclose(table.neg_log10_p, scanned(G, y, covariates, **options)[0].neg_log10_p, 2e-3)


def test_every_route_is_tested():
    assert {*FITS, *SCANS, "saddle", "fit_repeated"} == set(bindings.ROUTES)


def test_one_event_starts_no_long_search_of_the_null_model(monkeypatch):
    starts, climb = [], null_fits.Surface.climb
    monkeypatch.setattr(
        null_fits.Surface,
        "climb",
        lambda *more, **named: starts.append(more[2].n_starts) or climb(*more, **named),
    )
    G, y, covariates = cohort(alleles(0.2))
    firthc.scan(G, np.arange(len(y)) == 0, covariates)
    assert set(starts) == {1}
    firthc.scan(*cohort(alleles(0.2), outlier()))
    assert max(starts) == null_fits.THOROUGH


def test_few_exposures_beside_many_levels_share_a_sparse_design():
    X, y = levels(1500, 90, 0.2)
    table = firthc.scan(X[:, -1:], np.c_[y, y[::-1]], X[:, :-1])
    assert_allclose(table.beta, [firthc.fit(X, each).params[-1] for each in (y, y[::-1])], 1e-5)


@pytest.mark.parametrize("count", [1, 8])
def test_a_scan_fits_again_from_a_maximum_that_its_test_meets(count):
    rng, n = np.random.default_rng(585), 600
    small = np.arange(n) < 4
    X = np.c_[small, rng.normal(size=n) * np.where(small, 30, 1), rng.normal(size=n)]
    y = 1.0 * (rng.random(n) < expit(-4.5 + 0.5 * X[:, 2]))
    G = rng.binomial(2, 0.2, (n, 4))[:, [0] * count]
    table, best = firthc.scan(G, y, X), firthc.fit(np.c_[X, G[:, 0]], y, n_starts=200)
    assert_allclose(table.beta, best.params[-1], rtol=1e-4)
    assert_allclose(table.statistic, best.test(-1).statistic, rtol=1e-4)
    X, y = tiny_site(294)
    table = firthc.scan(X[:, [0] * count], y, X[:, 1:], conf_int=True)
    best = firthc.fit(X, y, n_starts=200)
    assert_allclose(np.c_[table.lower, table.upper], best.conf_int()[[1] * count], rtol=1e-4)
