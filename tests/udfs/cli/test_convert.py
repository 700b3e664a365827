"""xlcb convert, and xlcb calc on both forms."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
from pytest import approx

from tests.support.commands import ROOT, WORKBOOKS, named, values, xlcb
from udfs.hosts.headless.package import Package

PRICE = "CB_PRICE({},1,5,0.06,0.07,0.03,0.2)"


def formulas(path):
    cells = (cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row)
    return {(c.parent.title, c.coordinate): getattr(c.value, "text", c.value) for c in cells if c.value is not None}


@pytest.mark.parametrize("source", [WORKBOOKS / "dax.xlsx", ROOT / "tests/released/1/dax.xlsx"], ids=["spills", "none"])
@pytest.mark.slow
def test_a_template_goes_there_and_back_and_is_calculated_in_both_forms(source, tmp_path):
    there, back = tmp_path / "there.xlsx", tmp_path / "there-excel.xlsx"
    before = source.read_bytes()
    assert xlcb("convert", source, "-o", there).status == 0 and xlcb("convert", there).status == 0
    assert source.read_bytes() == before and formulas(back) == formulas(source) != formulas(there)
    with zipfile.ZipFile(there) as marked, zipfile.ZipFile(back) as bare, zipfile.ZipFile(source) as original:
        sheet = marked.read("xl/worksheets/sheet1.xml").decode()
        assert (
            len(re.findall(r'cm="1"[^>]*><f t="array"[^>]*>[^<]*_xldudf_', sheet))
            == len(re.findall("<f[^<]*_xldudf_", sheet))
            > 9
        )
        assert not re.search(r"(?<!_xldudf_)CB_PRICE\(", sheet)
        assert set(bare.namelist()) == {*original.namelist(), "xl/metadata.xml"}
    package = Package.open(there)
    [panes] = (part for kind, part in package.related("").values() if kind == "webextensiontaskpanes")
    [(_, extension)] = package.related(panes).values()
    assert package.xml(extension).find(".//{*}containsCustomFunctions") is not None

    runs = [
        xlcb("calc", path, "--set", "Ticker=BMW", "-o", tmp_path / f"{k}.xlsx")
        for k, path in enumerate((source, there))
    ]
    assert runs[0] == runs[1] and runs[1].status == 0 and formulas(tmp_path / "1.xlsx").keys() == formulas(there).keys()
    assert named(values(tmp_path / "1.xlsx"), "Spot") == approx(78.98) and b"_xldudf_" in zipfile.ZipFile(
        tmp_path / "1.xlsx"
    ).read("xl/worksheets/sheet1.xml")


def test_text_is_left_alone_and_a_plain_formula_keeps_its_meaning(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "mine.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", [50, 75, "CB_PRICE("])
        sheet.write_formula("B2", "=[1]!" + PRICE.format("A1:A2*1"), None, 102.381)
        sheet.write_formula("C2", '=OPTION_TREE("stock","call",75,75,1,0.07,0.2)', None, 75)
        sheet.write_formula("D2", '="CB_PRICE("&Price', None, "x")
        book.define_name("Price", "=" + PRICE.format(75))
    assert xlcb("convert", tmp_path / "mine.xlsx").status == 0
    book = openpyxl.load_workbook(tmp_path / "mine-office.xlsx")
    assert book.active["B2"].value == "=_xldudf_" + PRICE.format("A1:A2*1") and book.active["C2"].value.startswith(
        "=_xldudf_"
    )
    assert (
        "_xldudf_" not in formulas(tmp_path / "mine-office.xlsx")["Sheet1", "D2"]
        and book.active["A3"].value == "CB_PRICE("
    )
    assert book.defined_names["Price"].attr_text.startswith("_xldudf_CB_PRICE(")
    assert xlcb("calc", tmp_path / "mine-office.xlsx", "--show", "B2").out.split()[1].startswith("102.38")


@pytest.mark.parametrize("flags", [["-o", "{}"], ["-o", "{}", "--force"]])
def test_the_original_is_never_the_output(flags, tmp_path):
    path = tmp_path / "self check.xlsx"
    path.write_bytes(before := (WORKBOOKS / "selfcheck.xlsx").read_bytes())
    assert xlcb("convert", path, *(flag.format(path) for flag in flags)).status == 2 and path.read_bytes() == before


@pytest.mark.slow
def test_the_templates_in_the_office_form(tmp_path, monkeypatch):
    monkeypatch.setattr("udfs.templates.build.build", lambda name: (WORKBOOKS / name).read_bytes())
    assert xlcb("workbooks", tmp_path, "--host", "office").status == 0
    assert all(any("_xldudf_" in str(text) for text in formulas(path).values()) for path in tmp_path.iterdir())
    assert named(values(tmp_path / "selfcheck.xlsx"), "SelfCheck") == "NOT RUN"
    assert xlcb("calc", tmp_path / "selfcheck.xlsx", "--show", "SelfCheck").out.split() == ["SelfCheck", "PASS"]
