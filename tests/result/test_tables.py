"""What tables and plots say of names and counts."""

import shutil
import subprocess

import numpy as np
import pytest

import firthc
from firthc._base.layout import _LATEX, Layout


def row(table, name):
    return next(line for line in str(table).splitlines() if line.startswith(name)).split()[1:]


def test_symbols_become_latex(patients):
    data = patients.assign(band=np.where(patients.age < 65, "<65", "≥65"), dose_μg=patients.dose)
    latex = firthc.fit("y ~ band + dose_μg", data).summary().to_latex()
    assert latex.isascii()
    assert r"$\geq$65" in latex
    assert r"dose\_$\mu$g" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_every_symbol(tmp_path):
    cells = [[f"{chr(code)} é ± × ° –", "1"] for code in _LATEX]
    table = Layout(["TNF-α ≥ 5"], ["", "β"], cells, ["Δ"]).latex()
    source = f"\\documentclass{{article}}\\begin{{document}}\n{table}\n\\end{{document}}"
    (tmp_path / "table.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-600:]


def test_counts(patients):
    survey = firthc.fit("y ~ age", patients, sampling_weights="dose")
    assert row(firthc.side_by_side([survey]), "Events") == [str(patients.y.sum())]
    large = firthc.fit([0, 1], [1_000_000, 234_567], trials=[40_000_000, 5_000_000])
    assert row(firthc.side_by_side([large]), "Events") == ["1,234,567"]
    assert "45,000,000 observations" in str(firthc.pool([large, large]))


def test_aics_under_different_weights(patients):
    fits = [firthc.fit("y ~ age", patients, weights=x) for x in (None, 1, 1 + patients.treated)]
    assert "do not compare" not in str(firthc.side_by_side(fits[:2]))
    assert "do not compare" in str(firthc.side_by_side(fits))


def test_a_legend_shows_a_name_that_begins_with_an_underscore(patients):
    from matplotlib.figure import Figure

    axes = firthc.plot.forest({"_crude": firthc.fit("y ~ age", patients)}, ax=Figure().subplots())
    assert axes.get_legend().get_texts()[0].get_text().endswith("_crude")
