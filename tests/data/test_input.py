"""Input as people have it: each kind gives the right value or the right message."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from conftest import assert_same_fit, simulate
from numpy.testing import assert_allclose

import firthc
from firthc._core.bindings import merge_rows

X, Y = simulate()
X = (X * 4).round() + 20
EXPECTED = firthc.fit(X, Y)
WORDS = np.where(Y == 1, "yes", "no")
FRAME = pd.DataFrame(X, columns=list("abc")).assign(y=Y)


@pytest.mark.parametrize(
    ("y", "event"),
    [
        (Y.astype(np.int8), 1),
        (Y.astype(bool), True),
        (Y.tolist(), 1),
        (Y[:, None], 1),
        (Y + 1, 2),
        (2 * Y - 1, 1),
        (WORDS, "yes"),
        (WORDS.tolist(), "yes"),
        (
            pd.Categorical(np.where(Y == 1, "case", "control"), ["control", "unused", "case"]),
            "case",
        ),
        (pd.Series(Y).astype("Int64"), 1),
        (pd.Series(Y == 1).astype("boolean"), True),
        (pd.Series(WORDS, dtype="string"), "yes"),
        (pd.DataFrame({"y": Y}), 1),
        (pl.Series(Y == 1), True),
        (pl.Series(WORDS.tolist(), dtype=pl.Categorical), "yes"),
        (pl.Series(np.where(Y == 1, "a", "b").tolist(), dtype=pl.Enum(["b", "a"])), "a"),
    ],
)
def test_outcomes(y, event):
    result = firthc.fit(X, y)
    assert_allclose(result.params, EXPECTED.params, atol=1e-12)
    assert result.event == event
    assert f"(event: {event}" in str(result.summary())


@pytest.mark.parametrize(("y", "event"), [(WORDS, "no"), (Y, 0), (Y == 1, False), (Y + 1, 1)])
def test_choosing_the_event(y, event):
    assert_allclose(firthc.fit(X, y, event=event).params, -EXPECTED.params, atol=1e-7)


def test_proportions_with_trials_are_grouped_data():
    grouped = firthc.fit([0, 1], [0.05, 0.2], weights=[100, 5], method="flac")
    rows = firthc.fit([0] * 100 + [1] * 5, [1] * 5 + [0] * 99 + [1], method="flac")
    assert_same_fit(grouped, rows)
    assert (grouped.nobs, grouped.n_events) == (105, 6)


def test_one_class():
    assert_allclose(firthc.fit(None, np.zeros(20)).predict(), 0.5 / 21)
    assert_allclose(firthc.fit(None, ["no"] * 20, event="yes").predict(), 0.5 / 21)
    for method in ("flic", "flac", "logf", "ridge"):
        with pytest.raises(firthc.NoEstimateError, match=r"only one class.*infinite"):
            firthc.fit(X, np.ones(len(X)), method=method)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "matrix",
    [
        *(X.astype(dtype) for dtype in ("i1", "u8", "f2", "f4", ">f8", np.longdouble, object)),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        X[::-1].copy()[::-1],
        np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape),
        read_only(X),
        X.tolist(),
        np.ma.masked_array(X),
        scipy.sparse.csr_matrix(X),
        scipy.sparse.coo_array(X),
        pd.DataFrame(X),
        pd.DataFrame(X).astype("Int32"),
        pd.DataFrame(X).map(decimal.Decimal),
        pl.DataFrame(X),
        pl.DataFrame(X).lazy(),
        dict(zip("abc", X.T, strict=True)),
        np.rec.fromarrays(X.T),
    ],
)
def test_matrices(matrix):
    result = firthc.fit(matrix, Y)
    assert_allclose(result.params, EXPECTED.params, atol=1e-12)
    assert_allclose(result.predict(matrix), EXPECTED.predict(), atol=1e-12)


def test_one_column_no_columns_and_no_intercept():
    assert_same_fit(firthc.fit(X[:, 0], Y), firthc.fit(X[:, :1], Y))
    assert firthc.fit(FRAME.a, Y).names == ["Intercept", "a"]
    for result in (firthc.fit(None, Y), firthc.fit(X[:, :0], Y), firthc.fit("y ~ 1", FRAME)):
        assert_allclose(result.predict(), (Y.sum() + 0.5) / (len(Y) + 1))
        assert "Intercept" in str(result.summary())
    assert_same_fit(firthc.fit(np.c_[np.ones(len(X)), X], Y, intercept=False), EXPECTED)
    assert (
        firthc.fit("y ~ 0 + a", FRAME).names
        == firthc.fit("y ~ a", FRAME, intercept=False).names
        == ["a"]
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d,
        lambda d: d.astype({"race": "category"}),
        lambda d: pl.DataFrame(d.to_dict("list")),
    ],
)
def test_text_and_categorical_columns_match_the_formula(birthwt, convert):
    expected = firthc.fit("low ~ age + race", birthwt)
    for result in (
        firthc.fit(convert(birthwt)[["age", "race"]], birthwt.low),
        firthc.fit("low ~ age + race", convert(birthwt)),
    ):
        assert (
            result.names == expected.names == ["Intercept", "age", "race[T.other]", "race[T.white]"]
        )
        assert_same_fit(result, expected)


def test_factors_keep_their_order_lose_unused_levels_and_can_replace_the_intercept(birthwt):
    data = birthwt.assign(race=pd.Categorical(birthwt.race, ["white", "none", "black", "other"]))
    names = ["Intercept", "race[T.black]", "race[T.other]"]
    assert (
        firthc.fit(data[["race"]], data.low).names == firthc.fit("low ~ race", data).names == names
    )
    full = firthc.fit(data[["race"]], data.low, intercept=False)
    assert full.names == firthc.fit("low ~ race", data, intercept=False).names
    assert_allclose(full.predict(), firthc.fit("low ~ race", data).predict(), atol=1e-7)


def test_a_formula_sees_the_callers_objects_and_odd_names():
    def halve(values):
        return values / 2

    data = FRAME.rename(columns={"b": "b (cm)"}).assign(w=1, unused=np.nan, halve=None)
    result = firthc.fit("I(y > 0) ~ halve(a) + `b (cm)` + np.abs(c)", data=data, weights="w")
    assert_allclose(result.params, EXPECTED.params * [1, 2, 1, 1], atol=1e-7)
    assert firthc.fit("y ~ .", FRAME.assign(w=1), weights="w").names == ["Intercept", "a", "b", "c"]


def with_gaps(frame):
    frame = frame.assign(g=np.resize(list("uvw"), len(frame)), w=1.0).astype({"b": "Int64"})
    frame.loc[[0, 1], "a"], frame.loc[2, "b"], frame.loc[3, "c"] = np.nan, pd.NA, np.inf
    frame.loc[4, "g"], frame.loc[5, "y"], frame.loc[6, "w"] = None, np.nan, np.nan
    return frame


def test_missing_values_are_counted_or_dropped():
    data = with_gaps(FRAME)
    expected = firthc.fit("y ~ a + b + c + g", data[7:])
    columns = data[list("abcg")]
    for arguments, weights in [(("y ~ a + b + c + g", data), "w"), ((columns, data.y), data.w)]:
        with pytest.raises(
            ValueError, match=r"'y' has 1, 'a' has 2, 'b' has 1, 'c' has 1, 'g' has 1.*drop"
        ):
            firthc.fit(*arguments, weights=weights)
        result = firthc.fit(*arguments, weights=weights, missing="drop")
        assert_same_fit(result, expected)
        assert (result.n_rows, result.n_dropped) == (143, 7)
        assert "7 more dropped" in str(result.summary())
        assert np.flatnonzero(np.isnan(result.predict(data))).tolist() == [0, 1, 2, 3, 4]


def test_missing_values_in_arrays_and_from_transforms():
    gaps = X.copy()
    gaps[[3, 149], 1] = np.nan, -np.inf
    for matrix in (
        gaps,
        np.ma.masked_invalid(gaps),
        pl.DataFrame(gaps, [*list("u"), "x2", "v"]).fill_nan(None),
    ):
        with pytest.raises(ValueError, match="'x2' has 2"):
            firthc.fit(matrix, Y)
        assert firthc.fit(matrix, Y, missing="drop").n_dropped == 2
    with pytest.raises(ValueError, match=r"'np.log\(a - 20\)' has"):
        firthc.fit("y ~ np.log(a - 20)", FRAME)
    assert firthc.fit("y ~ np.log(a - 20)", FRAME, missing="drop").nobs == (FRAME.a > 20).sum()


@pytest.mark.parametrize("method", ["firth", "flac", "ridge", "cauchy"])
def test_aliased_columns_are_named_or_dropped(method):
    data = FRAME[list("ab")].assign(sum=0.1 * FRAME.a + FRAME.b / 3, one=0.3, c=FRAME.c, zero=0)
    with pytest.raises(firthc.AliasedError, match="'sum', 'one', 'zero'"):
        firthc.fit(data, Y, method=method)
    result, expected = (
        firthc.fit(data, Y, method=method, aliased="drop"),
        firthc.fit(X, Y, method=method),
    )
    kept = [0, 1, 2, 5]
    assert result.aliased == ["sum", "one", "zero"]
    assert np.isnan(
        np.delete(np.c_[result.params, result.pvalues, result.conf_int()], kept, 0)
    ).all()
    assert_allclose(result.conf_int()[kept], expected.conf_int())
    assert_allclose(result.cov_params()[np.ix_(kept, kept)], expected.cov_params())
    assert_allclose(result.predict(data), expected.predict())
    assert "Dropped as aliased" in str(result.summary())


@pytest.mark.parametrize("p", [10, 100])
def test_aliasing_is_found_among_nearly_collinear_columns(p):
    Z, y = simulate(n=600, p=p)
    Z[:, 1] = Z[:, 0] + 1e-7 * Z[:, 1]
    Z[:, 4] = Z[:, 1] - 2 * Z[:, 3]
    Z[:, 6] = 1e9 + 1e-7 * (np.arange(600) % 2)  # constant but for rounding
    assert firthc.fit(Z, y, aliased="drop").aliased == ["x5", "x7"]


def test_zero_weights_leave_rows_out():
    junk = np.r_[X, np.full((400, 3), 1e12)]
    result = firthc.fit(junk, np.r_[Y, np.ones(400)], weights=np.arange(550) < 150)
    assert_same_fit(result, EXPECTED)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("kinds", [1, 7, 256])
def test_merged_rows_are_the_distinct_ones_up_to_a_limit(order, kinds):
    rng = np.random.default_rng(kinds)
    kind, y, weights = rng.permutation(4096) % kinds, rng.random(4096), rng.random(4096)
    matrix = np.asarray(np.c_[kind % 4, y, kind // 4 % 8], order=order)[::-1, ::2]
    kind, offset = kind[::-1], 1.0 * (kind[::-1] // 32)
    weights[kind == 3] = 0
    row, firsts, shares, totals = merge_rows(matrix, y, weights, offset, kinds)
    assert len(firsts) == kinds
    assert (kind[firsts][row] == kind).all()
    assert_allclose(totals, np.bincount(row, weights))
    assert_allclose(shares * totals, np.bincount(row, weights * y))
    assert merge_rows(matrix, y, weights, offset, kinds - 1) is None


def test_repeated_rows_are_merged_without_a_trace():
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 40, 6000)
    y, weights, offset = 1.0 * (rng.random(6000) < 0.2), rng.integers(0, 3, 6000), rows % 2 / 3
    merged = firthc.fit(X[rows], y, weights=weights, offset=offset, method="flac")
    apart = firthc.fit(
        X[rows], y, weights=weights, offset=offset + 1e-13 * rng.random(6000), method="flac"
    )
    assert merged._design.rows.n <= 40 < 6000 == apart._design.rows.n == merged.n_rows
    assert_same_fit(merged, apart)
    for ask in (
        lambda r: r.hat,
        lambda r: r.predict(),
        lambda r: r.cov_params("sandwich", np.arange(6000) % 50),
    ):
        assert_allclose(ask(merged), ask(apart), rtol=1e-5, atol=1e-12)


TEXT_NUMBERS = FRAME.assign(a=FRAME.a.astype(str))
MANY_IDS = pd.DataFrame({"id": np.arange(4000), "y": np.arange(4000) % 2})


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, np.resize(["Yes", "yes ", "No"], 150)), {}, "3 distinct values: 'No', 'Yes', 'yes '"),
        ((X, np.arange(150)), {}, "150 distinct values.*and 140 more"),
        ((X, WORDS), {"event": "Yes"}, "'Yes' is not a value.*'no', 'yes'"),
        ((X, ["no"] * 150), {}, "only the value 'no'.*event="),
        ((X, Y[:-1]), {}, "149 rows, but 150"),
        ((X, np.c_[Y, Y]), {}, "one column"),
        ((X,), {}, "Give the outcome"),
        ((X[:0], Y[:0]), {}, "no rows"),
        ((X * np.nan, Y), {"missing": "drop"}, "no rows without missing"),
        ((X[None], Y), {}, "one or two dimensions"),
        (([[1, 2], [3]], [0, 1]), {}, "same length"),
        ((X + 0j, Y), {}, "complex"),
        ((X.astype(str), Y), {}, "'x1' must hold numbers"),
        ((FRAME[["a"]].assign(day=pd.Timestamp(2020, 1, 1)), Y), {}, "'day' has type datetime"),
        ((TEXT_NUMBERS[["a"]], Y), {}, "'a' holds numbers stored as text"),
        (("y ~ a", TEXT_NUMBERS), {}, "'a' holds numbers stored as text"),
        ((FRAME[["a", "a"]], Y), {}, "repeat: 'a'"),
        ((FRAME[["a"]], FRAME.y[::-1]), {}, "indexes of X and y differ"),
        (("y ~ a", FRAME), {"weights": FRAME.b[::-1]}, "indexes of data and weights differ"),
        ((X[:3], [0, 1, 0]), {}, r"more columns \(4\) than rows \(3\).*'x3'"),
        ((FRAME[["a"]].assign(g="u"), Y), {}, r"constant.*'g\[u\]'"),
        (("y ~ a + g", FRAME.assign(g="u")), {}, "'g' is constant"),
        ((None, Y), {"intercept": False}, "no columns"),
        ((X, Y), {"weights": Y - 0.5}, "negative"),
        ((X, Y), {"weights": 0 * Y}, "weights are zero"),
        ((X, Y), {"weights": "w"}, "only with a formula"),
        ((X, Y), {"offset": np.full(150, np.inf)}, "'offset' has 150"),
        ((np.broadcast_to(0.0, (150, 10**7)), Y), {}, "limit is 3,000"),
        ((scipy.sparse.csr_array((150, 10**8)), Y), {}, "limit is 3,000"),
        (("y ~ C(id)", MANY_IDS), {}, r"'C\(id\)' would have 3,999 columns"),
        (("y ~ nope", FRAME), {}, "no column 'nope'"),
        (("y ~ a +* b", FRAME), {}, "formula cannot be used"),
        (("a + b", FRAME), {}, "has the form"),
        (("y ~ a", X), {}, "needs a data frame"),
        ((X, Y), {"method": "frith"}, "method must be one of"),
        ((X, Y), {"method": "flic", "intercept": False}, "needs one"),
        ((X, Y), {"missing": "omit"}, "missing must be"),
        ((X, Y), {"aliased": None}, "aliased must be"),
        ((X, Y), {"start": [0]}, "start must be 4"),
        ((X, Y), {"n_starts": 0}, "n_starts must be"),
        ((X, Y), {"n_threads": 1.5}, "n_threads must be"),
        ((X, Y), {"tol": 0}, "tol"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        firthc.fit(*arguments, **options)
