"""The stand-in for statsmodels' Logit."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from conftest import METHODS, load, simulate
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import firthc
from firthc.compat.statsmodels import Logit, logit

FORMULA = "y ~ age + np.log(dose) + C(site)"
# Every public name of statsmodels' results, by what a penalty does to it.
FROM_THE_ESTIMATES = """bse cov_kwds cov_params cov_type df_model df_resid f_test fittedvalues
    get_distribution get_margeff get_prediction initialize k_constant llf load mle_retvals
    mle_settings model nobs normalized_cov_params params pred_table predict prsquared resid_dev
    resid_generalized resid_pearson resid_response save scale t_test t_test_pairwise tvalues use_t
    wald_test wald_test_terms converged llnull method"""
REPLACED = """aic bic conf_int info_criteria llr llr_pvalue pvalues remove_data set_null_options
    summary summary2 get_influence im_ratio score_test"""


def test_no_inherited_name_is_unexamined(patients):
    public = {name for name in dir(smf.logit(FORMULA, patients).fit(disp=0)) if name[0] != "_"}
    assert public <= {*FROM_THE_ESTIMATES.split(), *REPLACED.split()}


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"use_t": True}])
def test_maximum_likelihood_is_statsmodels_own(patients, options):
    got, want = (x(FORMULA, patients, offset=patients.treated / 2) for x in (logit, smf.logit))
    got, want = got.fit(penalty="ml", **options), want.fit(disp=0, **options)
    for call in (
        lambda x: np.r_[x.params, x.bse, x.pvalues, x.llnull, x.llr_pvalue, x.aic, x.im_ratio[0]],
        lambda x: x.conf_int(0.1),
        lambda x: x.get_influence().cooks_distance[0],
        lambda x: x.wald_test_terms(scalar=True).table.pvalue.astype(float),
    ):
        assert_allclose(call(got), call(want), rtol=1e-5)


@pytest.mark.parametrize("penalty", METHODS)
def test_each_method_with_its_constant_anywhere(patients, penalty):
    X, new = patients[["age", "dose", "treated"]], patients[:5]
    exog = patients.assign(c=-2.0)[["age", "c", "dose", "treated"]]
    got = Logit(patients.y, exog, offset=patients.dose / 9).fit(penalty=penalty)
    want = firthc.fit(X, patients.y, method=penalty, offset=patients.dose / 9)
    order, units = [1, 0, 2, 3], np.array([1, -2, 1, 1])
    for result in got, pickle.loads(pickle.dumps(got)):
        assert list(result.conf_int().index) == list(result.pvalues.index) == list(exog)
        assert_allclose(result.params * units, want.params[order])
        assert_allclose(result.bse * abs(units), want.bse[order])
        assert_allclose(result.pvalues, want.pvalues[order], rtol=1e-5)
        gaps = np.sort(result.conf_int(0.1) * units[:, None]) - want.conf_int(0.1)[order]
        assert (abs(gaps.T) < 2e-6 * want.bse[order]).all()  # each is within 1e-6 errors
        assert_allclose(result.resid_response, patients.y - want.predict())
        assert_allclose(result.predict(exog[:5]), want.predict(new, offset=0))
        assert_allclose([result.llf, result.info_criteria("bic")], [want.loglik, want.bic])
    if penalty != "ml":
        assert got.llr_pvalue == pytest.approx(want.test(list(X)).pvalue)


def test_separated_data_in_statsmodels_tools():
    data = load("sex2")
    result, own = logit("case ~ age + dia", data).fit(), firthc.fit("case ~ age + dia", data)
    limit = f"{own.conf_int()[2, 1]:.3f}"
    for text in str(result.summary()), str(result.summary2(float_format="%.3f")):
        assert limit in text
        assert "profile" in text
        assert "not be identified" not in text
    assert f"{own.params[2]:.4f}***" in str(summary_col([result], stars=True))
    assert result.t_test("dia = 0").pvalue == pytest.approx(own.test("dia", kind="wald").pvalue)
    effect = result.get_margeff(dummy=True).margeff[1]
    assert effect == pytest.approx(own.margins("dia", compare="difference").estimate[0])
    limits = result.get_prediction(data[:3]).conf_int()
    assert_allclose(limits, own.predict_interval(data[:3], kind="wald"))


def test_the_overall_test_where_levels_make_the_constant(patients):
    with_levels, plain = (logit(f"y ~ {x} + C(site) + age", patients).fit() for x in (0, 1))
    assert with_levels.llr_pvalue == pytest.approx(plain.llr_pvalue, rel=1e-5)


def test_clusters_use_t_throughout(patients):
    groups = np.arange(360) // 40
    got = logit("y ~ age + dose", patients).fit(cov_type="cluster", cov_kwds={"groups": groups})
    want = firthc.fit("y ~ age + dose", patients, groups=groups)
    assert_allclose(np.c_[got.pvalues, got.conf_int()], np.c_[want.pvalues, want.conf_int()])
    assert got.t_test("dose").pvalue == pytest.approx(want.pvalues[2])


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.fit().score_test(np.arange(360.0)),
        lambda model: model.fit().get_influence(),
        lambda model: model.fit().im_ratio,
        lambda model: model.fit().info_criteria("tic"),
        lambda model: model.fit(penalty="kz_bayes").get_margeff(),
        lambda model: model.fit(penalty="kz_bayes").get_prediction(),
        lambda model: model.fit(use_t=True),
        lambda model: model.fit(cov_type="HC0", cov_kwds={"scaling_factor": 2}),
        lambda model: model.fit_regularized(alpha=1),
        lambda model: model.fit_constrained("age = 0"),
    ],
)
def test_what_would_leave_out_the_penalty_is_refused(patients, call):
    with pytest.raises(NotImplementedError):
        call(logit(FORMULA, patients))


def test_a_subclass_with_its_own_likelihood_is_refused(patients):
    class Doubled(Logit):
        def loglike(self, params):
            return 2 * super().loglike(params)

    with pytest.raises(NotImplementedError, match="loglike"):
        Doubled(patients.y, patients[["age"]]).fit(penalty="ml")


def test_statsmodels_other_fits_on_request(patients):
    got, want = logit(FORMULA, patients), smf.logit(FORMULA, patients)
    found = got.fit_constrained("age = 0", penalty="ml")
    assert_allclose(found.params, want.fit_constrained("age = 0").params)
    with pytest.raises(TypeError, match="penality"):
        got.fit(penality="flac")
    with pytest.raises(firthc.AliasedError, match="twice"):
        Logit(patients.y, sm.add_constant(patients[["age"]].assign(twice=2 * patients.age))).fit()


def test_a_formula_finds_the_callers_variables(patients):
    cut = 50
    result = logit("y ~ I(age > cut)", patients).fit()
    assert isinstance(result.params, pd.Series)
    assert_allclose(result.params, firthc.fit(patients.age > cut, patients.y).params)


def test_removing_the_data_keeps_the_summary(patients):
    result = logit(FORMULA, patients).fit()
    limits, size = result.conf_int(), len(pickle.dumps(result._results._fit))
    result.remove_data()
    assert len(pickle.dumps(result._results._fit)) < size / 100
    assert_allclose(result.conf_int(), limits)
    assert result.llr_pvalue < 0.01
    with pytest.raises(ValueError, match="remove_data"):
        result.conf_int(0.1)


def test_format_1_opens():
    stored = pickle.loads(
        (Path(__file__).parents[1] / "released/statsmodels_1.pickle").read_bytes()
    )
    assert_allclose(stored.conf_int(0.1), firthc.fit(*simulate(n=30)).conf_int(0.1), atol=1e-5)
