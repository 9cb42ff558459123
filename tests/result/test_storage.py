"""Everything that users get can be stored, and every stored format opens.

`python tests/result/test_storage.py` writes the samples of a new format. It needs tests/ on
PYTHONPATH, and never replaces a sample.
"""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from conftest import METHODS, load, simulate
from numpy.testing import assert_allclose, assert_array_equal
from suite.workloads import tied_pair

import firthc

PICKLES = Path(__file__).parents[1] / "released"


def stored_cases():
    """Results that between them use every part of the pickled state, with new rows for each."""
    data = load("birthwt").assign(
        w=lambda d: d.ht + 1, off=lambda d: d.ui / 4, twice=lambda d: 2 * d.age
    )
    data.loc[0, "age"] = np.nan
    options = {"weights": "w", "offset": "off", "missing": "drop"}
    X, y = simulate(n=30)
    frame = data[1:40][["age", "race", "twice"]]
    yield from ((firthc.fit(X, y, method=method), X[:3]) for method in METHODS)
    yield (
        firthc.fit("low ~ center(age) + C(smoke) + race", data[::3], method="flac", **options),
        data[1:4],
    )
    yield firthc.fit(frame, data.smoke[1:40] == 1, aliased="drop"), frame[:3]
    yield firthc.fit(np.arange(4000) % 2, np.arange(4000) % 7 == 0), [0, 1]
    yield firthc.fit(X, y, sampling_weights=abs(X[:, 0])), X[:3]
    yield firthc.fit(X, y, method=firthc.Firth(ridge=1.0), prevalence=0.01), X[:3]
    levels = {"g": np.array([f"g{j % 70}" for j in range(280)])}
    yield firthc.fit(levels, np.arange(280) % 9 == 0), {"g": ["g1", "g69"]}
    yield firthc.fit(*tied_pair(), trace=True), np.eye(2)
    design = {"groups": data.lwt % 7, "strata": "smoke", "missing": "drop"}
    yield firthc.fit("low ~ scale(age) + I(lwt.diff() > 0)", data, **design), data
    yield firthc.fit("low ~ bs(lwt, df=4)", data[:90], weights="w"), data[:3]
    yield firthc.fit(np.c_[np.ones(30), X], y, intercept=False, method="flic"), np.c_[[1], X[:1]]


def answers(result, new, sandwich=True):
    """Format 1's sample has the sandwich without the variance of the pseudo-data."""
    robust = result.cov_params("sandwich")[:12, :12].ravel()
    return {
        "names": result.names,
        "numbers": np.r_[
            result.params, result.bse, result.pvalues, result.conf_int().ravel(),
            result.predict(new), result.predict()[:9], result.hat[:9],
            robust if sandwich else np.inf + robust, result.loglik, result.penalized_loglik,
            result.nobs, result.n_dropped, list(result.tuning.values()),
        ],
    }  # fmt: skip


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning", "ignore:.*a sparse cell")
def test_pickling_and_copying():
    for result, new in stored_cases():
        for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert_array_equal(again.params, result.params)
            assert str(again.summary()) == str(result.summary())
            assert_allclose(
                answers(again, new)["numbers"], answers(result, new)["numbers"], atol=1e-5
            )


@pytest.mark.filterwarnings("ignore::firthc.PredictionWarning", "ignore:.*a sparse cell")
@pytest.mark.parametrize("version", range(1, firthc.Result._version + 1))
def test_every_released_format_opens_whole(version):
    stored = pickle.loads((PICKLES / f"version_{version}.pickle").read_bytes())
    for (result, expected), (_, new) in zip(stored, stored_cases(), strict=False):
        found = answers(result, new, version > 1 or result.method == firthc.ML())
        compared = ~np.isinf(found["numbers"])
        assert found["names"] == expected["names"]
        assert_allclose(
            found["numbers"][compared], np.array(expected["numbers"])[compared], atol=1e-5
        )
    assert len(stored) >= 13


def test_a_newer_format_is_refused(sex2):
    restore, (state,) = sex2.__reduce__()
    with pytest.raises(ValueError, match="newer firthc"):
        restore(state | {"version": firthc.Result._version + 1})


def other_objects():
    data = load("birthwt")
    result = firthc.fit("low ~ race + smoke", data)
    return {
        "summary": result.summary(),
        "terms": result.test_terms(),
        "test": result.test("smoke"),
        "pairs": result.pairwise("race"),
        "validation": result.validate(20),
        "comparison": firthc.compare("low ~ smoke", data, ["firth", "flac"]),
        "selection": firthc.select("low ~ age + race + smoke", data, n_resamples=5),
        "pooled": firthc.pool(
            [result, firthc.fit("low ~ race + smoke", data.assign(smoke=data.ui))]
        ),
        "side_by_side": firthc.side_by_side([result]),
        "scan": firthc.scan(data[["smoke", "ui"]], data.low),
        "clustered": result.test_terms(cov="sandwich", groups=data.age),
    }


@pytest.mark.parametrize("version", range(2, firthc.Result._version + 1))
def test_other_objects_open_whole(version):
    stored = pickle.loads((PICKLES / f"objects_{version}.pickle").read_bytes())
    for name, (opened, text) in stored.items():
        assert str(opened) == str(pickle.loads(pickle.dumps(opened))) == text, name
        assert len(opened.to_frame())
    assert stored["pairs"][0].joint.df == 2
    assert stored["selection"][0].validate(5).apparent[0] > 0.6
    assert other_objects().keys() - stored.keys() == ({"clustered"} if version < 3 else set())


if __name__ == "__main__":
    fits = [(result, answers(result, new)) for result, new in stored_cases()]
    samples = {
        f"version_{firthc.Result._version}": [
            (x, found | {"numbers": found["numbers"].tolist()}) for x, found in fits
        ],
        f"objects_{firthc.Result._version}": {
            name: (each, str(each)) for name, each in other_objects().items()
        },
    }
    for name, sample in samples.items():
        if not (path := PICKLES / f"{name}.pickle").exists():
            path.write_bytes(pickle.dumps(sample, 4))
