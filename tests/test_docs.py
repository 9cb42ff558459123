"""Run each page's examples in order. A text block straight after one is what it must print."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import firthc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def without_iterations(text):
    """Their number can differ by one between processors, whose first passes round differently."""
    return re.sub(r"\d+ iterations|iterations: \d+", "iterations", text)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(read(p))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for code, output in EXAMPLE.findall(read(page)):
        exec(compile(code, str(page), "exec"), namespace)
        assert without_iterations(capsys.readouterr().out) == without_iterations(output), code
    plt.close("all")


def test_the_readmes_command_prints_what_the_readme_shows(run_python):
    printed = run_python(read(ROOT / "examples" / "flac.py"))
    assert without_iterations(printed) in without_iterations(read(ROOT / "README.md"))


def test_the_citation_is_of_this_version():
    assert f"\nversion: {firthc.__version__}\n" in read(ROOT / "CITATION.cff")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", read(linked).lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
