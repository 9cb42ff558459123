import matplotlib.pyplot as plt
import numpy as np
import pytest
from conftest import CRITICAL, load
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import firthc
from firthc import plot, study


@pytest.fixture(autouse=True)
def _draw_and_close():
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def comparison():
    return firthc.compare("HG ~ NV + PI + EH", load("endometrial"), ["ml", "firth", "flac"])


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_forest(comparison):
    ax = plot.forest(comparison)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["NV", "PI", "EH"]
    for bars, (name, result) in zip(ax.collections, comparison.results.items(), strict=True):
        assert_allclose(lines(ax)[name].get_xdata(), np.exp(result.params[1:]))
        assert_allclose(np.array(bars.get_segments())[..., 0], np.exp(result.conf_int()[1:]))


def test_names_are_not_read_as_mathematics():
    ax = plot.forest(firthc.fit({r"$\nonsense$": [0, 1, 2, 3]}, [0, 1, 0, 1]))
    assert ax.get_yticklabels()[0].get_text() == r"\$\nonsense\$"


def test_profile_on_given_axes(sex2):
    given = Figure().subplots()
    assert plot.profile(sex2, "dia", ax=given) is given
    curve = lines(given)["Profile"].get_data()
    assert_allclose(np.interp(sex2.conf_int(params="dia")[0], *curve), CRITICAL, atol=0.01)


def test_predictions(comparison):
    top = plot.predictions(comparison).child_axes[0]
    shown = [float(label.get_text()) for label in top.get_xticklabels()]
    assert_allclose(shown, comparison.performance.c_index, atol=5e-4)


def test_prediction_errors():
    scenario = study.Scenario(np.linspace(-1, 1, 5000), [1], intercept=-1, n=100)
    table = study.prediction_errors(scenario, ["firth", "flac"], 10, n_groups=4, n_workers=1)
    for ax, measure in zip(plot.prediction_errors(table), ("bias", "rmse"), strict=True):
        expected = table.where(method="flac", measure=measure).value
        assert_allclose(lines(ax)["flac"].get_ydata(), expected)
