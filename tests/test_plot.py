import matplotlib.pyplot as plt
import numpy as np
import pytest
from conftest import CRITICAL, load
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import chdtrc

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


def test_influence_labels_the_most_influential_rows(patients):
    result = firthc.fit("y ~ age + dose", patients)
    labels = [text.get_text() for text in firthc.plot.influence(result, n_labels=2).texts]
    assert labels == [str(row) for row in result.influence().cooks_distance.argsort()[:-3:-1]]


@pytest.mark.parametrize("prevalence", [None, 0.02])
def test_calibration_of_a_saturated_model_is_on_the_diagonal(patients, prevalence):
    result = firthc.fit("y ~ treated", patients, method="ml", prevalence=prevalence)
    ax = firthc.plot.calibration(result, result.validate(20))
    assert_allclose(*ax.lines[0].get_data(), rtol=1e-6)
    assert "Apparent: slope 1.00" in [line.get_label() for line in ax.lines]


def test_genome_plots_draw_few_points_and_keep_the_hits():
    rng, n = np.random.default_rng(0), 600_000
    statistic = 1.1 * rng.chisquare(1, n)
    heights = -np.log10(chdtrc(1, statistic))
    heights[[5, 7]], statistic[7] = (40, np.nan), np.nan
    table = firthc.ScanTable({
        "outcome": np.full(n, "$ill$"), "chromosome": np.repeat(["chr10", "chrX", "chr2"], n // 3),
        "position": np.arange(n) % 200_000, "neg_log10_p": heights, "statistic": statistic,
    })  # fmt: skip
    ax = firthc.plot.manhattan(table)
    points = np.vstack([line.get_xydata() for line in ax.lines[:2]])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "10", "X"]
    assert len(points) < n / 8
    assert points[points[:, 1].argmax()] == pytest.approx([200_000, 40], rel=0.05)
    ax = firthc.plot.qq(table)
    assert ax.lines[-1].get_ydata().max() == 40
    assert table.genomic_inflation() == pytest.approx(1.1, abs=0.01)
    assert f"λ = {table.genomic_inflation():.3f}" in ax.texts[0].get_text()
    assert ax.get_title() == r"\$ill\$"
