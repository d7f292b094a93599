"""The examples and the Python snippets of the docs run as written."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize(
    ("name", "printed"),
    [("drop_in", "the same bits"), ("compiled_loop", "% of the slots"), ("cluster_sweep", "unquantized")],
)
def test_examples(python, name, printed):
    if name == "cluster_sweep":
        pytest.importorskip("distributed")
    assert printed in python((ROOT / "docs" / "examples" / f"{name}.py").read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", sorted(name for name, snippets in PAGES.items() if snippets))
def test_snippets_print_what_their_comments_say(python, page):
    source = "\n".join(PAGES[page])
    printed, expected = python(source), "\n".join(re.findall(r"^print\(.*\)  # (.*)$", source, re.M))
    decimals = re.compile(r"\d+\.\d*")  # their last digit may differ with the LAPACK build
    assert re.sub(r"\s", "", decimals.sub("", printed)) == re.sub(r"\s", "", decimals.sub("", expected))
    assert [*map(float, decimals.findall(printed))] == pytest.approx(
        [*map(float, decimals.findall(expected))], abs=0.011
    )
