"""The examples and the Python snippets of the docs run as written."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import fastba

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("drop_in", "the same bits"),
        ("compiled_loop", "% of the slots"),
        ("warm_start", "of the full search's sum rate"),
        ("cluster_sweep", "unquantized"),
        ("model_against_measurement", "largest ratio"),
    ],
)
def test_examples(python, name, printed):
    if name == "cluster_sweep":
        pytest.importorskip("distributed")
    source = (ROOT / "docs" / "examples" / f"{name}.py").read_text(encoding="utf-8")
    assert printed in python(source.replace("symbols=20_000", "symbols=200"))


@pytest.mark.parametrize("page", sorted(name for name, snippets in PAGES.items() if snippets))
def test_snippets_print_what_their_comments_say(python, page):
    source = "\n".join(PAGES[page])
    printed, expected = python(source), "\n".join(re.findall(r"^print\(.*\)  # (.*)$", source, re.M))
    decimals = re.compile(r"\d+\.\d*")  # their last digit may differ with the LAPACK build
    assert re.sub(r"\s", "", decimals.sub("", printed)) == re.sub(r"\s", "", decimals.sub("", expected))
    assert [*map(float, decimals.findall(printed))] == pytest.approx(
        [*map(float, decimals.findall(expected))], abs=0.011
    )


@pytest.mark.parametrize("name", [name for name in fastba.__all__ if name != "__version__"])
def test_each_public_name_has_an_example_that_runs_and_a_place_in_the_reference(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(fastba, name)
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for test in finder.find(getattr(public, "py_func", public), name, globs={"fastba": fastba, "np": np}):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)
    assert f"::: fastba.{name}\n" in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
