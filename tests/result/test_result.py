"""A result does not change, and reads well."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import simulate
from numpy.testing import assert_allclose

import firthc

PICKLES = Path(__file__).parents[1] / "released"


def test_it_is_safe_from_changes():
    X, y = simulate()
    weights, offset = np.ones(len(y)), np.zeros(len(y))
    expected = firthc.fit(X, y).conf_int()
    result = firthc.fit(X, y, weights=weights, offset=offset)
    X[:], y[:], weights[:], offset[:] = 0, 0, 5, 5
    result.conf_int()[:] = 0
    result.names.clear()
    assert_allclose(result.conf_int(), expected, atol=1e-7)
    assert result.names == ["Intercept", "x1", "x2", "x3"]
    with pytest.raises(ValueError, match="read-only"):
        result.params[0] = 0
    with pytest.raises(AttributeError):
        result.params = 0


def test_the_summary_says_what_a_reader_needs(sex2):
    text = str(sex2.summary())
    for part in (
        "Firth's logistic regression",
        "Outcome: case (event: 1)",
        "Rows: 239. Events: 130 (54.4%)",
        "Intervals: profile likelihood",
        "Overall test: likelihood ratio chi-squared 49.09 on 6 df, p = 7.2e-09",
        "Converged in",
    ):
        assert part in text
    (dia,) = [line.split() for line in text.splitlines() if line.startswith("dia")]
    assert dia == ["dia", "3.0960", "1.6750", "22.1", "2.17", "to", "3073", "0.0050"]
    assert "90% interval" in str(sex2.summary(0.1, "wald"))


def test_names_stay_text_in_html():
    X, y = simulate(p=1)
    page = firthc.fit({"<script>&": X[:, 0]}, pd.Series(y, name="<b>")).summary()._repr_html_()
    assert "&lt;script&gt;&amp;" in page
    assert "<script>" not in page
    assert "<b>" not in page


@pytest.mark.parametrize("backend", [None, "polars"])
def test_the_tidy_table(sex2, backend):
    frame = sex2.to_frame(backend=backend)
    assert list(frame["term"]) == sex2.names
    assert_allclose(
        np.log(np.c_[frame["odds_ratio_lower"], frame["odds_ratio_upper"]]), sex2.conf_int()
    )
    assert_allclose(frame["pvalue"], sex2.pvalues)


def test_the_summary_names_references_and_infinite_estimates_and_fits_long_names(patients):
    long = "a name that is far too long to share a line with all five columns of numbers"
    patients[long] = (patients.y == 0) & (patients.age > 90)
    text = str(firthc.fit(patients[["site", long]], patients.y).summary())
    assert "Reference level: site = east." in text
    assert f"would be infinite for '{long}'" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 100


def test_names_stay_text_in_markdown_and_latex():
    X, y = simulate(p=1)
    result = firthc.fit({r"a|b_$%\x<": X[:, 0]}, y)
    for table in (result.summary(), result.test_terms(), result.contrast([0, 1])):
        assert r"| a\|b\_\$%\\x\< |" in table.to_markdown()
        assert r"a\textbar{}b\_\$\%\textbackslash{}x\textless{} &" in table.to_latex()
