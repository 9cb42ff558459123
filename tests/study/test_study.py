import numpy as np
import paper_study
import pytest
from conftest import METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

import firthc
from firthc import study


def value(table, **where):
    (found,) = table.where(**where).value
    return found


def test_a_slice_of_the_papers_study_agrees_with_its_tables():
    table = study.run(study.paper_scenario(500, 0.05, 0.5), n_datasets=200, n_workers=1)
    cells = paper_study.beside_paper(table.to_frame())
    assert set(cells.method) == set(METHODS)
    assert cells[cells.method != "ridge"].z.abs().max() < 3.5
    assert 0.94 < value(table, method="firth", measure="coverage") < 0.97
    for method in ("ml", "flic", "flac", "logf", "ridge", "kz_unbiased"):
        assert abs(value(table, method=method, measure="event_rate_bias")) < 1e-6


def test_the_papers_scenarios():
    scenarios = study.paper_scenarios()
    assert len({scenario.name for scenario in scenarios}) == 45
    last, rng = scenarios[-1], np.random.default_rng(0)
    assert np.mean([last.draw(rng)[1] for _ in range(30)]) == pytest.approx(0.1, abs=0.004)


def test_measures_and_their_errors_against_an_exact_enumeration():
    """With one binary column, a data set is two binomial counts."""
    x, size, intercept, slope, datasets = np.arange(24) % 2, 12, -1.0, 1.5, 1500
    scenario = study.Scenario(x, [slope], intercept=intercept)
    table = study.run(scenario, "firth", datasets, keep_separated=True, n_workers=1)
    truth, sd = 1 / (1 + np.exp(-intercept - np.array([0, slope]))), x.std(ddof=1)
    chances, rows = [], []
    for events in np.ndindex(size + 1, size + 1):
        fit = firthc.fit([0, 1], np.divide(events, size), weights=[size, size])
        (lower, upper), error = fit.conf_int()[1], fit.predict() - truth
        chances.append(binom.pmf(events, size, truth).prod())
        link_error = fit.predict(kind="link") - [intercept, intercept + slope]
        rows.append({
            "prediction_bias": error.mean(),
            "prediction_rmse": (error**2).mean(),
            "linear_predictor_bias": link_error.mean(),
            "linear_predictor_rmse": (link_error**2).mean(),
            "coefficient_rmse": (sd * (fit.params[1] - slope)) ** 2,
            "coverage": lower <= slope <= upper,
            "length": sd * (upper - lower),
            "power": lower > 0 or upper < 0,
        })  # fmt: skip
    for measure in rows[0]:
        values = np.array([row[measure] for row in rows], float)
        mean = values @ chances
        error = np.sqrt((values - mean) ** 2 @ chances / datasets)
        if measure.endswith("rmse"):
            mean, error = np.sqrt(mean), error / (2 * np.sqrt(mean))
        row = table.where(measure=measure)
        assert abs(row.value[0] - mean) < 3.5 * error, measure
        assert row.mcse[0] == pytest.approx(error, rel=0.25), measure


@pytest.mark.workers
def test_the_seed_matters_and_the_workers_do_not(birthwt):
    covariates = birthwt[["age", "race", "smoke"]]
    scenario = study.Scenario(covariates, {"smoke": 0.7}, event_rate=0.2, n=100)
    one, two, other = (
        study.run(scenario, ["flac", firthc.Firth("aic")], 45, seed=seed, n_workers=workers)
        for seed, workers in [(1, 1), (1, 2), (2, 1)]
    )
    assert_array_equal([one.value, one.mcse], [two.value, two.mcse])
    assert (one.value != other.value).any()
    assert {"power", "false_positive_rate", "c_index"} <= set(one.measure)


def test_separated_data_sets_are_left_out_and_counted():
    scenario = study.Scenario(np.arange(40) < 5, [0], event_rate=0.2)
    without, kept = (
        study.run(scenario, ["ml", "firth"], 60, keep_separated=keep, n_workers=1)
        for keep in (False, True)
    )
    (count,) = set(without.n_datasets)
    assert 30 < count < 50
    assert list(kept.where(measure="coverage").n_datasets) == [count, 60]


def test_flic_intervals():
    scenario = study.Scenario(np.linspace(-1, 1, 60), [1], intercept=-1)
    table = study.flic_intervals(scenario, 40, n_resamples=100, n_workers=1)
    assert list(table.where(measure="coverage").interval) == ["wald", "jackknife", "bootstrap"]
    assert (table.where(measure="coverage").value > 0.8).all()
    lengths = table.where(measure="length").value
    assert_allclose(lengths, lengths[0], rtol=0.15)


def test_prediction_errors_show_firths_pull_towards_one_half():
    scenario = study.paper_scenario(500, 0.05)
    table = study.prediction_errors(scenario, ["firth", "flic"], 60, n_groups=5, n_workers=1)
    firth, flic = (table.where(method=name, measure="bias") for name in ("firth", "flic"))
    assert (np.diff(firth.linear_predictor) > 0).all()
    assert (firth.value > flic.value).all()
    assert firth.value[0] > 3 * firth.mcse[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slopes": [1]}, "either event_rate or intercept"),
        ({"slopes": [1], "event_rate": 5}, "between 0 and 1"),
        ({"slopes": [1, 2], "event_rate": 0.1}, "slopes must be 1 finite"),
        ({"slopes": {"age": 1}, "event_rate": 0.1}, "no column 'age'"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises(ValueError, match=message):
        study.Scenario(np.arange(9), **options)
