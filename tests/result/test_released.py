"""What a release offered keeps working, and what it stored keeps opening.

Each release has a folder in tests/released. Its record.json lists the calls and their parameters,
and what each sample must give.
"""

import inspect
import json
import pickle
import pickletools
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import firthc

PICKLES = Path(__file__).parents[1] / "released"
RECORDS = {path.parent: json.loads(path.read_text()) for path in PICKLES.glob("*/record.json")}
FIRST = PICKLES / "c1799af"


def recorded(part):
    return [
        pytest.param(folder, name, expected, id=f"{folder.name}/{name}")
        for folder, record in RECORDS.items()
        for name, expected in record[part].items()
    ]


def opened(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def check_sample(sample, folder, expected):
    data = pd.read_csv(folder / "data.csv")
    X, y = data[["a", "b", "e"]].to_numpy(float), data.y.to_numpy()
    assert set(expected["names"]) <= set(dir(sample))
    for expression, value in expected["values"].items():
        found = eval(expression, {"o": sample, "firthc": firthc, "data": data, "X": X, "y": y})
        assert_allclose(np.asarray(found, float), value, rtol=1e-4, atol=1e-5, err_msg=expression)


@pytest.mark.filterwarnings("ignore:The tests of")
@pytest.mark.parametrize(("folder", "name", "expected"), recorded("samples"))
def test_a_sample_opens_and_is_stored_again_under_public_names(folder, name, expected):
    stored = pickle.dumps(sample := opened(folder, name))
    check_sample(sample, folder, expected)
    check_sample(pickle.loads(stored), folder, expected)
    texts = [argument for _, argument, _ in pickletools.genops(stored) if type(argument) is str]
    assert not [text for text in texts if text.startswith("firthc") and "._" in text]


@pytest.mark.parametrize(("folder", "name", "expected"), recorded("modules"))
def test_a_call_keeps_its_parameters(folder, name, expected):
    call = resolve_name(name)
    offered = inspect.signature(call).parameters if expected else {}
    positional = [each.name for each in offered.values() if each.kind < each.VAR_POSITIONAL]
    for place, (parameter, by_position, default) in enumerate(expected):
        assert not by_position or positional[place] == parameter
        assert default in (repr(offered[parameter].default), repr(inspect.Parameter.empty))


def test_every_class_and_function_is_found_by_its_first_name():
    named = opened(FIRST, "names")
    assert len(named) > 50
    for name, thing in named.items():
        assert thing is resolve_name(name)
        assert thing.__module__ == name.partition(":")[0]


def test_less_usual_objects_of_the_first_release():
    others, data = opened(FIRST, "others"), pd.read_csv(FIRST / "data.csv")
    assert isinstance(others["error"], firthc.AliasedError)
    assert "'x4'" in str(others["error"])
    assert "Firth Logistic Regression Results" in others["logit_summary"].as_text()
    assert others["paper_scenario"].draw(np.random.default_rng(0))[0].shape == (50, 10)
    assert others["terms"]["band"].df == 2
    assert others["methods"] == [firthc.ML(), firthc.Flic(), firthc.KingZeng("unbiased")]
    assert not others["separation"].separation
    new = data.assign(band=pd.cut(data.a, [0, 22, 28, 99]))[:7]
    for result, expected in others["formulas"]:
        assert_allclose(result.predict(new), expected)
        assert_allclose(pickle.loads(pickle.dumps(result)).predict(new), expected)


def test_an_old_pickle_opens_in_a_process_that_has_not_imported_firthc(run_python):
    source = f"import pickle; print(type(pickle.load(open({str(FIRST / 'test.pickle')!r}, 'rb'))))"
    assert run_python(source) == "<class 'firthc.HypothesisTest'>"
