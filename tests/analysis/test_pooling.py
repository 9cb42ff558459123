"""Pooling over imputations, against its definitions; and fits side by side."""

import numpy as np
import pytest
from conftest import load
from numpy.testing import assert_allclose
from scipy import stats

import firthc


def imputed(**options):
    data, rng = load("endometrial"), np.random.default_rng(0)
    versions = [
        data.assign(EH=data.EH + rng.normal(0, 0.4, 79) * (data.index % 3 == 0)) for _ in range(4)
    ]
    formula = "HG ~ PI + EH" + " + NV" * (options.get("method") != "ml")
    return [firthc.fit(formula, each, **options) for each in versions]


@pytest.mark.parametrize("method", ["firth", "flic", "flac", "logf"])
def test_clip_limits_are_quantiles_of_the_mean_profile(method):
    pooled = firthc.pool(results := imputed(method=method))

    def distribution(j, value):
        roots = [np.sign(value - x.params[j]) * x.test(j, value).statistic ** 0.5 for x in results]
        return stats.norm.cdf(roots).mean()

    for j, limits in enumerate(pooled.conf_int(0.1)):
        assert_allclose([distribution(j, x) for x in limits], [0.05, 0.95], atol=1e-6)
        at_zero = distribution(j, 0)
        assert pooled.pvalues[j] == pytest.approx(2 * min(at_zero, 1 - at_zero), rel=1e-4)


def test_the_combined_profile_agrees_with_the_limits_and_the_test():
    pooled = firthc.pool(imputed())
    at_zero = pooled.profile("EH", [0]).statistic
    assert_allclose(stats.chi2.sf(at_zero, 1), pooled.pvalues[2], rtol=1e-5)
    assert_allclose(pooled.profile("NV").statistic[[0, -1]], stats.chi2.isf(0.01, 1), rtol=1e-5)


@pytest.mark.parametrize("kind", ["clip", "pvr"])
def test_identical_imputations_give_the_profile_limits(sex2, kind):
    assert_allclose(firthc.pool([sex2] * 3).conf_int(kind=kind), sex2.conf_int(), atol=1e-5)


def test_pseudo_variances_and_rubins_rules():
    pooled = firthc.pool(results := imputed(method="ml"))
    estimates, z = np.array([x.params for x in results]), stats.norm.ppf(0.975)
    between, mean = 1.25 * estimates.var(axis=0, ddof=1), estimates.mean(axis=0)
    pseudo = np.mean([((x.conf_int(kind="profile")[:, 1] - x.params) / z) ** 2 for x in results], 0)
    assert_allclose(pooled.conf_int(kind="pvr")[:, 1], mean + z * np.sqrt(pseudo + between))
    total = np.mean([x.bse**2 for x in results], axis=0) + between
    old, observed = 3 / (between / total) ** 2, 77 / 79 * 76 * (1 - between / total)
    t = stats.t(old * observed / (old + observed), mean, np.sqrt(total))
    assert_allclose(pooled.conf_int().T, t.interval(0.95))
    assert_allclose(pooled.pvalues, 2 * np.minimum(t.cdf(0), t.sf(0)))


def test_a_failed_imputation_is_counted():
    with pytest.warns(firthc.ConvergenceWarning):
        failed = imputed(max_iter=1)[0]
    with pytest.warns(firthc.ResamplingWarning, match="1 of 5 imputations"):
        pooled = firthc.pool([*imputed(), failed])
    assert_allclose(pooled.params, firthc.pool(imputed()).params)
    assert "1 of 5" in str(pooled)
    assert pooled.to_frame().term.tolist() == pooled.names


def test_fits_that_do_not_belong_together_are_refused():
    data, results = load("endometrial"), imputed()
    for other, message in [
        (firthc.fit("HG ~ PI + EH", data), "different columns: 'NV'"),
        (firthc.fit("HG ~ PI + EH + NV", data[1:]), "numbers of rows"),
        (imputed(method="flac")[0], "different methods"),
        (data, "not DataFrame"),
    ]:
        with pytest.raises(ValueError, match=message):
            firthc.pool([*results, other])
    with pytest.raises(ValueError, match="two or more"):
        firthc.pool(results[:1])


def test_fits_side_by_side(sex2):
    crude = firthc.fit("case ~ dia", load("sex2")[1:])
    table = firthc.side_by_side({"crude": crude, "adjusted": sex2})
    lines = str(table).splitlines()
    assert lines[3].startswith("dia")
    assert lines[3].endswith("22.1 (2.17 to 3073)")
    assert "do not compare" in lines[-1]
    assert_allclose(table.to_frame().query("model == 'crude'").estimate, crude.params)
