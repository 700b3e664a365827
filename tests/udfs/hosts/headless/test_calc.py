"""xlcb calc on workbooks as different programs save them."""

import datetime
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula
from openpyxl.worksheet.table import Table
from pytest import approx

import udfs
from tests.support.commands import WORKBOOKS, named, rewritten, values, xlcb

HAUG = "75,1,5,0.06,0.07,0.03,0.2,0,100,1"


def saved(tmp_path, cells, prepare=None):
    book = openpyxl.Workbook()
    book.active.title = "My sheet"
    for address, value in cells.items():
        book.active[address] = value
    if prepare:
        prepare(book)
    book.save(tmp_path / "in put.xlsx")
    return tmp_path / "in put.xlsx"


def calculated(path, *arguments, status=0):
    output = path.with_stem("out")
    run = xlcb("calc", path, "-o", output, "--force", *arguments)
    assert run.status == status, run.err
    return values(output).active, run


@pytest.mark.slow
def test_headlines_settings_and_an_untouched_input(tmp_path):
    source, output = WORKBOOKS / "dax.xlsx", tmp_path / "bmw.xlsx"
    before = source.read_bytes()
    run = xlcb("calc", source, "--set", "ticker=BMW", "--set", "Moneyness=110%", "--set", "Pricer!B6=36M", "-o", output)
    expected = udfs.CB_PRICE(
        *(
            named(values(output), name)
            for name in ("Spot", "ConversionRatio", "Maturity", "Coupon", "Rate", "Spread", "Vol", "DivYield")
        )
    )
    assert run.status == 0 and source.read_bytes() == before
    assert [named(values(output), name) for name in ("Spot", "Rate", "Spread")] == approx([78.98, 0.020061, 0.00347])
    assert float(re.search(r"^Price +(\S+)", run.out, re.MULTILINE)[1]) == approx(expected)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(output) as new:
        assert old.namelist() == new.namelist() and old.read("xl/styles.xml") == new.read("xl/styles.xml")
        assert b"<c:v>17.37" in new.read("xl/charts/chart1.xml")  # the chart's first share price
    assert openpyxl.load_workbook(output)["Pricer"]["J6"].value.startswith("=CB_PRICE(")


@pytest.mark.slow
def test_spills_grow_and_shrink(tmp_path):
    large, small = tmp_path / "large.xlsx", tmp_path / "small.xlsx"
    assert (
        xlcb(
            "calc",
            WORKBOOKS / "trees.xlsx",
            "--set",
            "Steps=25",
            "--set",
            "OptionSteps=25",
            "--set",
            "Tree=heptanomial",
            "-o",
            large,
        ).status
        == 0
    )
    assert xlcb("calc", large, "--set", "Steps=2", "--set", "Tree=crr", "-o", small).status == 0
    for path, area, nodes, headings in (
        (large, "E6:AD156", sum(6 * k + 1 for k in range(26)), 26),
        (small, "E6:G8", 6, 3),
    ):
        assert openpyxl.load_workbook(path)["Bond"]["E6"].value.ref == area
        rows = list(values(path)["Bond"].iter_rows(min_row=5, min_col=5, values_only=True))
        assert sum(isinstance(cell, int | float) for row in rows[1:] for cell in row) == nodes
        assert [cell for cell in rows[0] if cell is not None] == list(range(headings))


def test_errors_are_true_values_listed_with_their_reasons(tmp_path):
    cells = {
        "A1": "=CB_PRICE(75,1,5,0.06,0.07,0.03,20)",
        "A2": "=XLCB_WHY(A1)",
        "A3": "=SUM(A1)",
        "A4": "=CB_DELTA(NA(),1,5,0,0,0,0.2)",
        "A5": "=VENDOR_FEED(1)",
        "A6": "=A6+1",
        "A7": "=CB_PRICE(75,1,5,,0.07,0.03,0.2)",
        "A8": "=1+*2",
        "A9": "=XLCB_WHY(B9)",
        "C1": f'=CB_TREE("stock",{HAUG})',
        "D2": "in the way",
    }
    sheet, run = calculated(saved(tmp_path, cells), status=1)
    assert [sheet[a].value for a in ("A1", "A3", "A4", "A5", "A7", "C1", "D2")] == [
        "#NUM!",
        "#NUM!",
        "#N/A",
        "#NAME?",
        "#VALUE!",
        "#VALUE!",  # how a blocked spill is saved
        "in the way",
    ]
    assert sheet["A1"].data_type == "e" and sheet["A2"].value.startswith("vol is 20") and not sheet["A9"].value
    for cell, reason in (
        ("A1", "vol is 20"),
        ("A4", "spot holds"),
        ("A5", "no function VENDOR_FEED"),
        ("A6", "circular"),
        ("A7", "coupon is blank"),
        ("A8", "cannot read"),
        ("C1", "#SPILL!.*in the way"),
    ):
        assert re.search(f"^'My sheet'!{cell} .*{reason}", run.err, re.MULTILINE), cell


def test_a_data_table_is_reported_as_stale(tmp_path):
    _, run = calculated(saved(tmp_path, {"A1": 1, "B2": DataTableFormula(ref="B2:B3", r1="A1"), "B3": 7}), status=1)
    assert "B2:B3  stale" in run.err


@pytest.mark.parametrize(
    "prefix", ["[1]!", "'C:\\Users\\O''Neil\\XLSTART\\xlcb.xlam'!", "xlcb.xlam!", "_xludf.", "_xll."]
)
def test_add_in_prefixes(tmp_path, prefix):
    sheet, _ = calculated(saved(tmp_path, {"A1": f'={prefix}cb_price({HAUG},"crr",5)', "A2": '="[1]!CB_PRICE("&1'}))
    assert (sheet["A1"].value, sheet["A2"].value) == (approx(100.2345655), "[1]!CB_PRICE(1")


def test_a_workbook_laid_out_as_excel_saves_it(tmp_path):
    """Shared formulas, stale values, a calculation chain, a link to the add-in, and macros."""
    rows = "".join(
        f'<row r="{r}"><c r="A{r}"><v>{r}</v></c><c r="B{r}"><f t="shared" si="0"{master}</f><v>-1</v></c></row>'
        for r, master in ((1, ' ref="B1:B3">[1]!CURVE_VALUE({0,0;10,100},A1)'), (2, ">"), (3, ">"))
    )
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"

    def as_excel(parts):
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = re.sub(b"<sheetData.*</sheetData>", f"<sheetData>{rows}</sheetData>".encode(), parts[sheet])
        parts["xl/calcChain.xml"] = f'<calcChain xmlns="{main}"><c r="B1" i="1"/></calcChain>'
        parts["xl/vbaProject.bin"] = b"macros"
        parts["xl/externalLinks/externalLink1.xml"] = (
            f'<externalLink xmlns="{main}"><externalBook xmlns:r="{office}" r:id="rId1">'
            '<sheetNames><sheetName val="conf"/>'
            '</sheetNames><definedNames><definedName name="CURVE_VALUE"/></definedNames></externalBook></externalLink>'
        )
        parts["xl/externalLinks/_rels/externalLink1.xml.rels"] = (
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            '<Relationship Id="rId1" '
            f'Type="{office}/externalLinkPath" Target="file:///C:/xlcb.xlam" TargetMode="External"/></Relationships>'
        )
        links = f'<Relationship Id="c" Type="{office}/calcChain" Target="calcChain.xml"/>'
        links += f'<Relationship Id="e" Type="{office}/externalLink" Target="externalLinks/externalLink1.xml"/>'
        parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace(
            b"</Rel", links.encode() + b"</Rel"
        )
        references = (
            f'</sheets><externalReferences><externalReference xmlns:r="{office}" r:id="e"/></externalReferences>'
        )
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b"</sheets>", references.encode())

    sheet, _ = calculated(rewritten(saved(tmp_path, {"A1": 1}), as_excel, tmp_path / "book.xlsm"), "--set", "B1=5")
    assert [cell.value for cell in sheet["B"]] == [5, 20, 30]
    with zipfile.ZipFile(tmp_path / "out.xlsm") as archive:
        assert archive.read("xl/vbaProject.bin") == b"macros" and "xl/calcChain.xml" not in archive.namelist()


def test_legacy_arrays_keep_their_size(tmp_path):
    grid = f'=CB_TREE("stock",{HAUG},"crr",{{}})'
    cells = {
        "A1": ArrayFormula("A1:C3", grid.format(1)),
        "E1": ArrayFormula("E1:F2", grid.format(5)),
        "H1": ArrayFormula("H1", "=SUM(E1:F1*2)"),
    }
    sheet, run = calculated(saved(tmp_path, cells), status=1)
    assert [sheet[a].value for a in ("A1", "C1", "F1", "G1", "H1")] == [
        75,
        "#N/A",
        approx(91.605207),
        None,
        approx(333.210414),
    ]
    assert "shows only part" in run.err


def test_tables_names_whole_columns_and_cells_that_read_a_spill(tmp_path):
    def prepare(book):
        book.active.add_table(Table(displayName="Curve", ref="A1:B3"))
        book.defined_names["Middle"] = openpyxl.workbook.defined_name.DefinedName(
            "Middle", attr_text="CURVE_VALUE('My sheet'!$A$2:$B$3,2)"
        )

    cells = {
        "A1": "Tenor",
        "B1": "Rate",
        "A2": 1,
        "B2": 0.02,
        "A3": 3,
        "B3": 0.03,
        "D1": "=CURVE_VALUE(Curve[],2)",
        "D2": "=CURVE_VALUE(A:B,2)",
        "D3": "=Middle",
        "D4": "=CURVE_VALUE(Curve,2)+0*SUM(Curve[Rate])",
        "D5": "=G8*2",
        "D6": "=SUM(Curve[[#All],[Tenor]:[Rate]])",
        "D7": "=_xlfn.SINGLE(CURVE_VALUE(A1:B3,3))",
        "E3": "=Curve[[#This Row],[Tenor]]",
        "F8": f'=CB_TREE("stock",{HAUG},"crr",5)',
    }
    sheet, _ = calculated(saved(tmp_path, cells, prepare))
    assert [sheet[f"D{row}"].value for row in range(1, 8)] == approx([0.025] * 4 + [183.210414, 4.05, 0.03])
    assert sheet["E3"].value == 3
    again, _ = calculated((tmp_path / "out.xlsx").rename(tmp_path / "again.xlsx"))
    assert again["G8"].value == approx(91.605207)


def test_the_1904_date_system(tmp_path):
    cells = {
        "A1": datetime.date(2027, 8, 31),
        "A2": datetime.date(2024, 1, 1),
        "A3": '=CB_PRICE(75,1,A1,0.06,0.07,0.03,0.2,,,,,,,,,A2,{"quote","clean"})',
    }
    sheet, _ = calculated(
        saved(tmp_path, cells, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)), "--set", "A2=31.12.2024"
    )
    assert sheet["A3"].value == udfs.CB_PRICE(
        75, 1, "2027-08-31", 0.06, 0.07, 0.03, 0.2, valuation_date="2024-12-31", options=[["quote", "clean"]]
    )


def test_xlsxwriter_placeholders_are_replaced(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet().write_dynamic_array_formula("A1:F6", f'=CB_TREE("stock",{HAUG},"crr",1)')
    sheet, run = calculated(tmp_path / "book.xlsx", "--show", "A1:B1")
    assert (sheet["B1"].value, sheet["C3"].value) == (approx(117.2961), None) and "117.2961" in run.out


@pytest.mark.hosted
@pytest.mark.slow
def test_a_workbook_saved_by_libreoffice(tmp_path, libreoffice):
    resaved = libreoffice.convert(WORKBOOKS / "desk.xlsx", tmp_path)
    runs = [
        xlcb("calc", path, "--set", "Spot=160", "--show", "Analytics") for path in (resaved, WORKBOOKS / "desk.xlsx")
    ]
    assert runs[0].out == runs[1].out and runs[0].status == 0


@pytest.mark.parametrize("text", ["=1+1", "+SUM(A1)", "-x", "@cmd"])
def test_text_that_is_set_stays_text(tmp_path, text):
    calculated(saved(tmp_path, {"A1": "=1"}), "--set", f"A1={text}")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A1"]
    assert (cell.value, cell.data_type) == (text, "s")


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "damaged"),
        ((WORKBOOKS / "trees.xlsx").read_bytes()[:3000], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
    ],
    ids=["empty", "cut short", "xls", "encrypted"],
)
def test_an_unusable_file_gets_one_line(tmp_path, data, reason):
    (tmp_path / "book.xlsx").write_bytes(data)
    run = xlcb("calc", tmp_path / "book.xlsx", "-o", tmp_path / "out.xlsx")
    assert (
        run.status == 2
        and re.fullmatch(f"xlcb: book.xlsx .*{reason}.*\n", run.err)
        and len(list(tmp_path.iterdir())) == 1
    )


def test_a_damaged_sheet_and_an_oversized_one(tmp_path):
    for data, reason in ((b"<worksheet", "damaged"), (bytes(200_000_001), "limit")):
        path = rewritten(
            saved(tmp_path, {"A1": 1}), lambda parts, data=data: parts.update({"xl/worksheets/sheet1.xml": data})
        )
        assert reason in xlcb("calc", path).err


def test_nothing_is_overwritten_unasked(tmp_path):
    source, other = saved(tmp_path, {"A1": "=1"}), tmp_path / "other.xlsx"
    other.write_text("mine")
    assert "--force" in xlcb("calc", source, "-o", other).err and other.read_text() == "mine"
    assert "never changed" in xlcb("calc", source, "-o", source, "--force").err
    assert "Did you mean Ticker" in xlcb("calc", WORKBOOKS / "dax.xlsx", "--set", "Tikker=BMW").err
