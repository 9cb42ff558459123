import numpy as np
import pytest
from conftest import METHODS, load, simulate
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

import firthc
from firthc._analysis import cross_validation


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_each_figure_against_plain_fits(method):
    X, y = simulate(3, n=60)
    offset = np.linspace(-0.5, 0.5, len(y))
    comparison = firthc.compare(X, y, [method], offset=offset, alpha=0.1)
    whole = firthc.fit(X, y, method=method, offset=offset)
    table, performance = comparison.coefficients, comparison.performance
    assert_allclose(np.c_[table.lower, table.upper], whole.conf_int(0.1))
    assert_allclose(table.odds_ratio, np.exp(whole.params))
    assert performance.mean_prediction[0] == pytest.approx(whole.predict().mean())
    assert performance.observed_rate[0] == pytest.approx(y.mean())


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning")
@pytest.mark.parametrize("method", METHODS[1:])
def test_the_c_index_compares_only_predictions_of_one_refit(monkeypatch, method):
    X, y = simulate(3, n=60)
    offset, folds, dealer = np.linspace(-0.5, 0.5, len(y)), [], cross_validation._held_out

    def spy(cells, *more):
        for held in dealer(cells, *more):
            folds.append(np.isin(range(len(y)), cells.row[held > 0]))
            yield held

    monkeypatch.setattr(cross_validation, "_held_out", spy)
    monkeypatch.setattr(cross_validation, "REFITS", 20)
    found, scores = firthc.compare(X, y, [method], offset=offset).performance.c_index[0], []
    for fold in folds:
        refit = firthc.fit(X[~fold], y[~fold], method=method, offset=offset[~fold])
        risks = refit.predict(X[fold], offset=offset[fold])
        scores.append((roc_auc_score(y[fold], risks), y[fold].sum() * (1 - y[fold]).sum()))
    assert (np.sum(folds, axis=0) == 2).all()
    assert found == pytest.approx(
        np.average(*np.transpose(scores)[:1], weights=np.array(scores)[:, 1])
    )


def test_noise_scores_one_half():
    rng, y = np.random.default_rng(0), np.arange(24) < 8
    found = [firthc.compare(rng.normal(size=24), y, ["flac", "ridge"]) for _ in range(25)]
    assert_allclose(np.mean([each.performance.c_index for each in found], axis=0), 0.5, atol=0.08)


def test_weights_are_repeated_rows():
    X, y = simulate(n=40)
    weights, methods = np.arange(40) % 3, ["firth", "flac"]
    weighted = firthc.compare(X, y, methods, weights=weights).performance
    repeated = firthc.compare(X.repeat(weights, 0), y.repeat(weights), methods).performance
    assert_allclose(weighted.c_index, repeated.c_index)
    assert_allclose(weighted.mean_prediction, repeated.mean_prediction)


def test_a_method_that_fails_shows_its_reason_and_stops_no_other():
    comparison = firthc.compare("HG ~ NV + PI + EH", load("endometrial"))
    assert list(comparison.results) == list(METHODS[1:])
    assert "'NV'" in comparison.failures["ml"]
    for report in (str(comparison), comparison._repr_html_()):
        assert "ml failed. The data are quasi-completely separated" in report
        assert "18.7 (1.84 to 2578)" in report
    assert len(comparison.to_frame()) == 9 * 4


def test_refits_without_an_estimate_are_counted():
    x, y = np.arange(20) < 5, np.arange(20) % 5 == 0  # one event where x is 1
    comparison = firthc.compare(x, y, ["ml", "firth"])
    assert list(comparison.performance.n_failed) == [5, 0]  # the fold that has that event
    assert "* ml: without 5 observations whose refit" in str(comparison)
