import importlib.util
import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import hypothesis
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import firthc
from firthc._core import linalg

DATA = Path(__file__).with_name("reference")
REFERENCE = json.loads((DATA / "fits.json").read_text())
METHODS = (
    "ml", "firth", "weak_firth", "flic", "flac", "logf", "cauchy", "ridge",
    "kz_bayes", "kz_unbiased",
)  # fmt: skip
CRITICAL = 3.841458820694124  # of chi-squared with one degree of freedom, at 0.05

hypothesis.settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("quick")


def load(name):
    if name in ("sex2", "endometrial"):
        return getattr(firthc.datasets, f"load_{name}")("pandas")
    return pd.read_csv(DATA / f"{name}.csv")


def simulate(seed=0, n=150, p=3, intercept=-1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, 1.0 * (rng.random(n) < expit(intercept + X @ rng.normal(0, 1 / np.sqrt(p), p)))


def variants(seed=0, n=1200, count=20):
    """Allele counts from very rare to common, a rare outcome and three covariates."""
    covariates, y = simulate(seed, n, intercept=-3)
    frequency = np.geomspace(0.003, 0.4, count)
    G = np.random.default_rng([seed, 1]).binomial(2, frequency, (n, count))
    return np.asfortranarray(G, np.int8), y, covariates


def compiled(source, folder, declarations, flags=""):
    """Build and import a Cython module, whose cimports are looked for in `declarations`."""
    shutil.copy(source, folder)
    settings = {"PYTHONPATH": str(declarations), "CFLAGS": f"-O0 {flags}"}
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", source.name]
    subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
    spec = importlib.machinery.PathFinder.find_spec(source.stem, [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def assert_same_fit(a, b, tolerance=1e-5):
    """Estimates, standard errors and limits agree to `tolerance` standard errors."""
    for got, expected in [(a.params, b.params), (a.bse, b.bse), (a.conf_int().T, b.conf_int().T)]:
        assert np.max(abs(got - expected) / b.bse) < tolerance


@pytest.fixture(params=linalg.instruction_sets())
def instruction_set(request):
    before = linalg.instruction_set()
    linalg.use_instruction_set(request.param)
    yield request.param
    linalg.use_instruction_set(before)


@pytest.fixture
def birthwt():
    return load("birthwt")


@pytest.fixture
def patients():
    """Numbers, a skewed one, an indicator and a factor, with about 15% events."""
    rng, n = np.random.default_rng(7), 360
    data = pd.DataFrame({
        "age": rng.integers(20, 100, n), "dose": rng.lognormal(0, 0.6, n),
        "treated": rng.integers(0, 2, n), "site": rng.choice(["east", "north", "west"], n),
    })  # fmt: skip
    link = -4 + 0.03 * data.age + 0.9 * data.treated - 0.6 * (data.site == "west")
    return data.assign(y=1 * (rng.logistic(size=n) < link))


@pytest.fixture
def sex2():
    return firthc.fit("case ~ age + oc + vic + vicl + vis + dia", load("sex2"))


@pytest.fixture
def run_python(tmp_path):
    """Run a script in a new process, outside the checkout, and return what it prints."""

    def run(source, env=None, prefix=()):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(source))
        command = [*prefix, sys.executable, script]
        done = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
