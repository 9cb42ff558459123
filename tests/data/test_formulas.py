"""A formula means what it says, for the fit, for new rows and after it is stored."""

import pickle
import pickletools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd  # noqa: F401 (the formulas name it)
import pytest
from conftest import assert_same_fit
from numpy.testing import assert_allclose

import firthc


@pytest.mark.parametrize("term", ["pd.cut(dose, [0.5, 1, 9])", "C(site, levels=['east', 'west'])"])
def test_a_value_that_goes_missing_inside_a_term_is_missing(patients, term):
    inside = patients.dose.between(0.5, 9) if "cut" in term else patients.site != "north"
    with pytest.raises(ValueError, match="missing"):
        firthc.fit(f"y ~ {term}", patients)
    result = firthc.fit(f"y ~ {term}", patients, missing="drop")
    assert_same_fit(result, firthc.fit(f"y ~ {term}", patients[inside]))
    assert (np.isfinite(result.predict(patients)) == inside).all()


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8", "int8[pyarrow]", "float16"])
def test_small_types_do_not_overflow(patients, dtype):
    formula = "y ~ I(age**3) + I(30 - age) + age:treated"
    small = patients.astype({"age": dtype, "treated": dtype})
    assert_same_fit(result := firthc.fit(formula, small), firthc.fit(formula, patients))
    assert_allclose(result.predict(small[:4]), result.predict()[:4])


@pytest.mark.parametrize("term", ["I(dose / dose.max())", "pd.qcut(dose, 3)", "I(age.rank())"])
def test_a_term_that_depends_on_all_the_rows_is_not_recomputed(patients, term):
    result = firthc.fit(f"y ~ {term}", patients)
    assert_allclose(result.predict(patients), result.predict())
    with pytest.raises(ValueError, match="depends on all the rows"):
        result.predict(patients[:5].assign(dose=50.0))


@pytest.mark.parametrize("term", ["scale(dose)", "bs(age, df=4)", "poly(age, 2)"])
def test_stateful_terms_keep_what_they_learnt(patients, term):
    result = firthc.fit(f"y ~ {term}", patients)
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert_allclose(each.predict(patients[:3]), result.predict()[:3])


def test_a_series_from_outside_must_have_the_frames_index(patients):
    weight = patients.dose[::-1]
    with pytest.raises(ValueError, match="index"):
        firthc.fit("y ~ np.log(weight)", patients)
    weight = weight.sort_index()
    assert_same_fit(firthc.fit("y ~ I(weight)", patients), firthc.fit("y ~ dose", patients))


def test_the_callers_function_comes_before_a_built_in_one(patients):
    def center(x):
        return x - 50

    found = firthc.fit("y ~ center(age)", patients)
    assert_same_fit(found, firthc.fit(center(patients.age), patients.y))


@pytest.mark.parametrize("formula", ["C(y) ~ site", "I(y == 1) ~ C(`for`)", "y ~ `a b`"])
def test_ordinary_formulas_are_accepted(patients, formula):
    data = patients.assign(**{"for": patients.site, "a b": patients.site})
    assert_same_fit(firthc.fit(formula, data), firthc.fit("y ~ site", data))


@pytest.mark.parametrize("formula", ["y ~ (age", "y ~ age +* dose", "y ~ absent", "age + dose"])
def test_errors_are_plain_value_errors(patients, formula):
    with pytest.raises(ValueError, match=r"^[^\x1b]+$"):
        firthc.fit(formula, patients)


def test_an_operator_that_looks_like_arithmetic_is_questioned(patients):
    with pytest.warns(firthc.FirthcWarning, match=r"I\(dose\*\*2\)"):
        firthc.fit("y ~ dose^2", patients)


def test_a_pickle_has_only_builtins_and_what_the_model_uses(patients):
    df = patients.assign(surname="confidential")  # the name of an argument of bs()
    result = firthc.fit("y ~ bs(age, df=4) + pd.cut(dose, [0, 1, 99])", df)
    stored = pickle.dumps(result)
    texts = {x for _, x, _ in pickletools.genops(stored) if isinstance(x, str)}
    assert not {x for x in texts if x.startswith(("numpy.", "pandas.", "formulaic"))}
    assert b"confidential" not in stored
    assert b"north" not in stored
    assert_allclose(pickle.loads(stored).predict(df[:3]), result.predict()[:3])


def test_a_pickle_opens_without_pandas_or_formulaic(patients, tmp_path, run_python):
    result = firthc.fit("y ~ center(age) + site", patients)
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(result))
    printed = run_python("""
        import pickle, sys
        sys.modules.update(pandas=None, formulaic=None)
        print(pickle.load(open("fit.pickle", "rb")).summary())
    """)
    assert printed == str(result.summary())


def test_threads_leave_the_warning_filters_alone(patients):
    before = warnings.filters[:]
    with ThreadPoolExecutor(6) as pool:
        fits = list(pool.map(firthc.fit, ["y ~ C(site) * age"] * 60, [patients] * 60))
    assert warnings.filters == before
    assert len({fit.params.tobytes() for fit in fits}) == 1
