"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from tests.support.commands import ROOT
from udfs import reference
from xlcb.base import limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_function_reference_is_current_and_its_examples_evaluate():
    assert text("functions.md") == reference.page(), "run: python -m udfs.reference docs/functions.md"


@pytest.mark.parametrize("name", ["first-bond.md", "published.md", "volatility.md"])
def test_formulas_give_what_the_page_says(name):
    examples = re.findall(r"`=([A-Z_]+\([^`]*\))`(?: gives| \|) (-?[0-9]+\.([0-9]+))", text(name))
    assert len(examples) >= 4
    rows = re.findall(r"^\| [0-9]+ \|(.+)\|$", text(name), re.MULTILINE)
    terms = "{" + ";".join(",".join(f'"{cell.strip()}"' for cell in row.split("|")) for row in rows) + "}"
    for formula, printed, decimals in examples:
        formula = formula.replace("Terms", terms)
        assert f"{reference.evaluate(formula)[0][0]:.{len(decimals)}f}" == printed, formula


def test_the_python_examples_print_what_the_page_says(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", text("python.md"), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)


def test_every_limit_is_stated():
    stated = text("inputs.md")
    assert [name for name, value in vars(limits).items() if name.isupper() and f" {value:,}" not in stated] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
