"""Results in other packages' tables and tools."""

import marginaleffects
import pytest
from numpy.testing import assert_allclose
from stargazer.stargazer import Stargazer

import firthc
from firthc.compat import stargazer
from firthc.compat.marginaleffects import Model


@pytest.mark.parametrize(
    "formula", ["y ~ treated * site + center(age)", "y ~ treated + age", "y ~ treated + dose"]
)
def test_marginaleffects_agrees_with_wald_margins(patients, formula):
    result = firthc.fit(formula, patients, method="flac", offset="dose")
    theirs = marginaleffects.avg_comparisons(Model(result, patients), variables="treated")
    own = result.margins("treated", compare="difference", kind="wald")
    assert_allclose([theirs["estimate"], theirs["std_error"]], [own.estimate, own.se], rtol=1e-4)


def test_stargazer_shows_the_profile_limits(sex2):
    stargazer.register()
    table = Stargazer([sex2])
    table.show_confidence_intervals(True)
    assert "(0.775 , 8.030)" in table.render_latex()


def test_marginaleffects_of_numbers_in_bands(patients):
    data = patients.assign(stage=1 + patients.index % 3)
    result = firthc.fit("y ~ age + C(stage)", data)
    table = marginaleffects.avg_comparisons(Model(result, data), variables="stage")
    assert_allclose(table["estimate"], result.margins("stage", compare="difference").estimate)
    with pytest.warns(firthc.FirthcWarning, match="slope"):
        Model(firthc.fit("y ~ I(age > 50)", data), data)
