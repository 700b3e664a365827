"""The manual's examples run, and its links lead somewhere."""

import math
import re
import shutil
import subprocess
import sys
from importlib import import_module
from itertools import groupby

import pytest

import udfs
from tests.support.commands import ROOT, WORKBOOKS, named, values
from tests.support.manual import Reader, follow_the_first_three_pages
from tests.support.office import CHROMIUM
from udfs import reference
from udfs.inputs.examples import EXAMPLES
from xlcb.base import limits
from xlcb.grid.work import Work


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_function_reference_is_current_and_its_examples_evaluate():
    assert text("functions.md") == reference.page(), "run: python -m udfs.reference docs/functions.md"


@pytest.mark.slow
def test_the_first_three_pages_can_be_followed(tmp_path):
    follow_the_first_three_pages(Reader(tmp_path))


@pytest.mark.slow
def test_the_page_on_vol_can_be_followed(tmp_path):
    reader = Reader(tmp_path)
    reader.excel.press("Blank")
    reader.follow("volatility.md")
    assert reader.compared == 7


@pytest.mark.slow
def test_the_page_on_situations_can_be_followed_and_quotes_the_template(tmp_path):
    reader, book = Reader(tmp_path), values(WORKBOOKS / "desk.xlsx")
    reader.excel.press("Blank")
    reader.follow("situations.md")
    quoted = {
        "IssueValue": ".2f",
        "IssueImpliedVol": ".1%",
        "FairCoupon": ".2%",
        "FairPremium": ".1%",
        "CapCost": ".2f",
    }
    assert reader.compared == 7
    assert [name for name, form in quoted.items() if format(named(book, name), form) not in text("situations.md")] == []


def test_the_pages_on_books_can_be_followed(tmp_path):
    reader = Reader(tmp_path)
    reader.follow("book.md")
    reader.follow("risk.md")
    assert reader.compared == 15


def test_the_pages_on_books_quote_the_template():
    book = values(WORKBOOKS / "book.xlsx")
    assert f"{named(book, 'FundValue'):,.0f}" in text("book.md") and f"{named(book, 'FundPnl'):,.0f}" in text("risk.md")


def test_the_formulas_for_one_bond_s_risk_evaluate():
    terms = '{"spot",75;"conversion_price",100;"maturity",5;"coupon",0.06;"rate",0.07;"spread",0.03;"vol",0.2}'
    formulas = re.findall(r"\| `=([^`]+)` \|", text("risk.md"))
    assert len(formulas) == 5
    assert all(len(reference.evaluate(re.sub("Terms|Yesterday", terms, formula))) > 1 for formula in formulas)


def test_the_published_values_page_shows_what_its_formulas_give():
    examples = re.findall(r"`=([A-Z_]+\([^`]*\))` \| (-?[0-9]+\.([0-9]+))", text("published.md"))
    assert len(examples) >= 4
    for formula, printed, decimals in examples:
        assert f"{reference.evaluate(formula)[0][0]:.{len(decimals)}f}" == printed, formula


def test_the_python_examples_print_what_the_page_says(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", text("python.md"), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)


def test_every_limit_is_stated():
    stated = text("inputs.md")
    assert [name for name, value in vars(limits).items() if name.isupper() and f" {value:,}" not in stated] == []


def build_site(source, site):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", source, site]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    built = build_site(ROOT / "docs", folder := tmp_path_factory.mktemp("the site"))
    assert built.returncode == 0, built.stderr
    return folder


@pytest.mark.hosted
@pytest.mark.slow
def test_the_site_can_be_searched_without_a_network(site):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page, asked = browser.new_context(offline=True).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.fill("input.sidebar-search", "ratchet")
        page.press("input.sidebar-search", "Enter")
        page.click("ul.search a[href^='terms.html']")
        assert page.inner_text("h1").startswith("From prospectus to terms")
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []


@pytest.mark.slow
def test_the_site_links_to_nothing_outside_itself_but_its_theme(site):
    pages = {path.name: path.read_text(encoding="utf-8") for path in site.glob("*.html")}
    targets = {target for page in pages.values() for target in re.findall(r'(?:href|src)="([^"#?]+)', page)}
    outside = [target for target in targets if not (site / target).is_file()]  # which the build does not check
    assert len(pages) > 20 and outside == ["https://github.com/pradyunsg/furo"]


@pytest.mark.slow
def test_each_kind_of_broken_link_fails_the_build(tmp_path):
    shutil.copy(ROOT / "docs" / "conf.py", tmp_path)
    links = "[a](lost-page.md) [a](index.md#lost-heading) [a](lost-book.xlsx) ![a](lost-picture.png)"
    (tmp_path / "index.md").write_text(f"# Title\n\n{links}\n")
    built = build_site(tmp_path, tmp_path / "site")
    warned = set(re.findall(r"WARNING.*lost-([a-z]+)", built.stderr))
    assert built.returncode and warned == {"page", "heading", "book", "picture"}


def test_the_readme_shows_what_its_formulas_give():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"`=([A-Z_]+\([^`]*\))` \| ([0-9]+\.([0-9]+))", readme)
    assert len(examples) == 3
    for formula, printed, decimals in examples:
        assert f"{reference.evaluate(formula)[0][0]:.{len(decimals)}f}" == printed, formula
    for row in reference.evaluate(examples[-1][0]):
        assert "|" + "".join(" |" if node == "" else f" {node:.2f} |" for node in row) in readme


def test_the_readme_s_links_lead_somewhere():
    links = re.findall(r"\]\(([^)#]+)(?:#([^)]+))?", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert len(links) > 20 and [path for path, _ in links if not (ROOT / path).is_file()] == []
    for path, heading in (link for link in links if link[1]):
        assert re.search(f"(?im)^#+ {heading.replace('-', '.')}$", (ROOT / path).read_text(encoding="utf-8")), heading


def typed_rows(terms, source):
    """An example's rows from one source, as docs/examples.md shows them. Those of one label share it."""
    rows = [(label, ", ".join(map(str, cells))) for own, label, *cells in terms if own == source and label != "name"]
    shown = ((label, [cells for _, cells in group]) for label, group in groupby(rows, lambda row: row[0]))
    return "; ".join(f"`{label}` {' / '.join(own) if len(own) < 4 else f'({len(own)} rows)'}" for label, own in shown)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_worked_example_is_the_one_in_the_package_and_has_its_greeks(name):
    page, (source, terms) = " ".join(text("examples.md").split()), EXAMPLES[name]
    assert source in page and all(f"| {own} | {typed_rows(terms, own)} |" in page for own, *_ in terms)
    outputs = "price, delta % of parity, gamma, vega per point, theta per day, rho, cs01"
    figures = [value for _, value in udfs.CB_VALUE(udfs.example_terms(name), outputs)]
    assert f"It is worth {figures[0]:.1f}, with a delta of {figures[1]:.0f}%." in page
    assert all(map(math.isfinite, figures)) and figures[-1] < 0


def test_each_function_that_the_method_names_is_in_the_grid():
    cited = set(re.findall(r"`([a-z_]+)\.([a-z_]+)`", text("method.md")))
    functions = {(module, name) for module, name in cited if module != "work"}
    assert len(functions) > 20 and {name for _, name in cited - functions} <= set(Work._fields)
    assert [pair for pair in functions if not hasattr(import_module(f"xlcb.grid.{pair[0]}"), pair[1])] == []
