"""What xlcb calc and xlcb book keep of a saved workbook, what they recalculate, and what they report."""

import re
import zipfile
from random import Random

import pytest
import xlsxwriter
from pytest import approx

from tests.support.commands import rewritten, values, xlcb
from udfs.hosts.headless.package import Package
from udfs.hosts.headless.sheet import Area
from udfs.hosts.headless.workbook import Workbook

BDP = '_xll.BDP(A1,"PX_LAST")'
PRICE, AT_75 = "=CB_PRICE({},1,5,6%,7%,3%,20%,0,100,1)", 100.6731
AS_EXCEL = ('<calcPr calcId="124519" fullCalcOnLoad="1"/>', '<calcPr calcId="191029"/>')


def saved(folder, cells, edits=(AS_EXCEL,), sheet="Data"):
    """`cells` holds constants, and pairs of a formula and its saved value. A range is a spill, with its values."""
    path = folder / "saved.xlsx"
    with xlsxwriter.Workbook(path) as book:
        page = book.add_worksheet(sheet)
        for address, cell in cells.items():
            if ":" in address:
                page.write_dynamic_array_formula(address, cell[0], None, cell[1][0])
                area = Area.parse(address)
                page.write_column(area.top, area.left - 1, cell[1][1:])
            else:
                page.write(address, *((cell[0], None, cell[1]) if isinstance(cell, tuple) else (cell,)))

    def edit(parts):
        for old, new in edits:
            parts.update({name: data.replace(old.encode(), new.encode()) for name, data in parts.items()})

    return rewritten(path, edit)


def calc(path, *settings, flags=()):
    output = path.with_stem("out")
    run = xlcb("calc", path, "-o", output, "--force", *flags, *(part for text in settings for part in ("--set", text)))
    cells = {cell.coordinate: cell.value for row in values(output).active.iter_rows() for cell in row}
    listed = dict(re.findall(r"^\w+!(\S+)  (\S+(?: doubt)?)  ", run.err, re.MULTILINE))
    assert run.status == bool(listed), run.err
    return cells, listed, run.err


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_with_nothing_to_recalculate_comes_back_byte_for_byte(tmp_path):
    path = saved(tmp_path, {"A1": 2, "B1": ("=A1*2", 999), "B2": ("=ODDLPRICE(A1)", 7), "B3": ("=A1*3", 0)})
    assert calc(path)[1] == {} and parts_of(path) == parts_of(path.with_stem("out"))


def test_only_what_depends_on_a_setting_is_recalculated(tmp_path):
    cells = {
        "A1": 2,
        "A2": 3,
        "B1": ("=A1*2", 4),
        "B2": ("=A2*2", 999),
        "B3": ("=SUM(B1:B2)", 1003),
        "B4": ("=A1*0+1/3", 0.33333333333333),
    }
    found, listed, _ = calc(saved(tmp_path, cells), "A1=5")
    assert [found[f"B{row}"] for row in range(1, 5)] == [10, 999, 1009, 0.33333333333333] and not listed
    assert calc(saved(tmp_path, cells), flags=["--all"])[0]["B3"] == 10


def test_a_placeholder_is_not_trusted(tmp_path):
    assert calc(saved(tmp_path, {"A1": 2, "B1": ("=A1*2", 0), "B2": ("=B1+1", 5)}, edits=()))[0]["B1"] == 4
    found, listed, _ = calc(saved(tmp_path, {f"B{row}": (f"={row}*2", "wait") for row in (1, 2, 3)}, edits=()))
    assert [found[f"B{row}"] for row in (1, 2, 3)] == [2, 4, 6] and not listed


def test_a_file_that_asks_to_be_calculated_is(tmp_path):
    found, listed, _ = calc(saved(tmp_path, {"A1": 5, "B1": ("=A1*2", 4)}, edits=[("124519", "191029")]))
    assert found["B1"] == 10 and listed == {"B1": "unproved"}


def test_a_disagreement_is_reported_with_its_dependants_and_keeps_the_saved_value(tmp_path):
    cells = {"A1": 2, "B1": ("=A1*2", 999), "B2": ("=IFERROR(B1+1,0)", 1000), "B3": ("=A1+1", 3)}
    found, listed, errors = calc(saved(tmp_path, cells), "A1=5")
    assert listed == {"B1": "unproved", "B2": "in doubt"} and "gives 4, where 999 was saved" in errors
    assert (found["B1"], found["B3"]) == (999, 6)


def test_other_add_ins_cells_are_inputs(tmp_path):
    cells = {
        "A1": "SAP GY Equity",
        "B1": (f"=IFERROR({BDP},50)", 75),
        "B2": ('=RTD("feed",,"SAP")+MyMacro(7)', 1),
        "C1:C3": ('=_xll.BDH("SAP GY Equity","PX_LAST")', [71, 73, 75]),
        "D1": (PRICE.format("B1"), 1),
        "D2": (PRICE.format("C3"), 1),
        "D3": (PRICE.format(f"IFERROR({BDP},50)"), 100.67),
    }
    found, listed, errors = calc(saved(tmp_path, cells))
    assert [found[f"D{row}"] for row in (1, 2, 3)] == approx([AT_75, AT_75, 100.67], abs=1e-3) and not listed
    assert "6 cells keep their saved values, from BDH, BDP, MYMACRO" in errors
    assert "Data!D1 and 1 more called xlcb with other results" in errors
    assert calc(saved(tmp_path, cells), "A1=BMW GY Equity")[1] == {"B1": "stale", "D1": "in doubt", "D3": "stale"}
    assert calc(saved(tmp_path, cells), "A1=SAP GY Equity")[1] == {}
    assert calc(saved(tmp_path, cells), "B1=50")[0]["D1"] == approx(87.09, abs=0.01)


def test_volatile_cells_move_and_what_they_feed_is_stale(tmp_path):
    cells = {
        "A1": ("=TODAY()", 43000),
        "A2": ("=A1+1", 43001),
        "A3": (f"={BDP}", 75),
        "A4": ("=OFFSET(A4,-2,0)", 43001),
    }
    found, listed, _ = calc(saved(tmp_path, cells))
    assert found["A4"] == found["A2"] == found["A1"] + 1 > 46000 and listed["A3"] == "stale"


def test_calculated_references_follow_a_setting(tmp_path):
    cells = {
        "A1": ('=INDIRECT("C"&1)+SUM(OFFSET(B1,0,1,2))', 14),
        "A2": ("=VLOOKUP(4,$C$1:$D$50,2,0)", 9),
        "B1": 2,
        "C1": ("=B1*2", 4),
        "C2": ('=INDIRECT("C1")+2', 6),
        "D1": 9,
        "D2": 8,
    }
    found, listed, _ = calc(saved(tmp_path, cells), "B1=1")
    assert (found["A1"], found["A2"], listed) == (8, 8, {})


def test_a_spill_that_grows_reaches_new_readers(tmp_path):
    cells = {"A1": 2, "B1:B2": ("=_xlfn.SEQUENCE(A1)", [1, 2]), "C1": ("=B9*2", 0), "C2": ("=SUM(B:B)", 3)}
    found, listed, _ = calc(saved(tmp_path, cells), "A1=9")
    assert (found["C1"], found["C2"], listed) == (18, 45, {})
    found, _, _ = calc(saved(tmp_path, cells), "A1=1")
    assert (found["B2"], found["C2"]) == (None, 1)


def test_calculated_references_read_a_spill_after_it_is_recalculated(tmp_path):
    cells = {
        "A1": 1,
        "B1:B2": ("=A1*{1;2}", [1, 2]),
        "C1": ("=OFFSET(A1,1,1)", 2),
        "C2": ('=INDIRECT("B2")+1', 3),
        "D1:D2": ("=C1*{10;20}", [20, 40]),
        "E1": ("=OFFSET(D1,1,0)", 40),
    }
    found, listed, _ = calc(saved(tmp_path, cells), "A1=5")
    assert [found[address] for address in ("C1", "C2", "D2", "E1")] == [10, 11, 200, 200] and not listed


@pytest.mark.parametrize(
    ("formula", "before", "setting", "after"),
    [
        ("=IFERROR(NPV(0,B1:INDEX(B1:B3,A1+6)),-1)", -1, "A1=-4", 30),
        ("=SUMPRODUCT(B1:INDEX(B1:B3,A1)*2)", 120, "A1=2", 60),
        ("=SUMXMY2(B1:B3,C1:C3)", 81 + 324 + 676, "C2=none", 81 + 676),
        ("=SLOPE(B1:B3,C1:C3)", 45 / 7, "C2=none", 20 / 3),
        ("=SUMPRODUCT(--ISNA(B1:B3*OFFSET(C1,0,0,A1)))", 0, "A1=2", 1),
    ],
)
def test_a_formula_that_was_right_as_saved_stays_right(tmp_path, formula, before, setting, after):
    cells = {"A1": 3, "B1": 10, "B2": 20, "B3": 30, "C1": 1, "C2": 2, "C3": 4, "D1": (formula, before)}
    found, listed, _ = calc(saved(tmp_path, cells), setting)
    assert found["D1"] == approx(after) and not listed


def test_a_saved_plain_call_does_not_spill(tmp_path):
    found, _, _ = calc(saved(tmp_path, {"A1": ('=CB_TREE("stock",75,1,5,6%,7%,3%,20%,0,100,1,"crr",2)', 75)}))
    assert found == {"A1": 75}


@pytest.mark.parametrize(
    "formula", ["SUM(B1:INDEX(B1:B4,2))", "SUM(sheet1!B1:SHEET1!B2)", 'B1+B2+LEN("B1")-LOG10($B$1*10)']
)
def test_shared_formulas_are_read_and_unshared_rightly(tmp_path, formula):
    cells = {"B1": 10, "B2": 20, "B3": 30, "B4": 40, "F1": 30, "F2": 50}
    master = f'<c r="F1"><f t="shared" ref="F1:F2" si="0">{formula}</f>'
    edits = [AS_EXCEL, ('<c r="F1">', master), ('<c r="F2">', '<c r="F2"><f t="shared" si="0"/>')]
    path = saved(tmp_path, cells, edits, sheet="sheet1")
    assert (
        calc(path, "B3=31")[0]["F2"] == 51
        and b't="shared"' in parts_of(path.with_stem("out"))["xl/worksheets/sheet1.xml"]
    )
    calc(path, "F1=0")
    assert calc(path.with_stem("out").rename(tmp_path / "again.xlsx"), "B3=32")[0]["F2"] == 52


def test_precision_as_displayed_is_reported(tmp_path):
    edits = [AS_EXCEL, ("<calcPr ", '<calcPr fullPrecision="0" '), ('<c r="B1">', '<c r="B1" s="00">')]
    assert calc(saved(tmp_path, {"A1": 3, "B1": ("=A1/3", 1)}, edits), "A1=1")[1] == {"B1": "unproved"}


def test_an_audit_lists_each_disagreement_alone_and_writes_nothing(tmp_path):
    cells = {"A1": 2, "B1": ("=A1*2", 9), "B2": ("=B1+1", 10), "B3": ("=ODDLPRICE(A1)", 7), "B4": (f"={BDP}", 75)}
    run = xlcb("calc", saved(tmp_path, cells).parent, "--audit")
    assert run.status == 1 and re.findall(r"Data!(\w+)", run.out) == ["B1", "B3"] and len(list(tmp_path.iterdir())) == 1
    assert "1 formulas agree, 1 differ, 1 are not evaluated, and 1 have nothing" in run.out
    assert xlcb("calc", saved(tmp_path, {"A1": 2, "B1": ("=A1*2", 4)}), "--audit").status == 0


def test_a_book_keeps_a_feed_and_fails_a_row_that_it_cannot_calculate(tmp_path):
    header = ["name", "spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol", "frequency"]
    spots = [(f"=IFERROR({BDP},50)", 75), ("=IFERROR(ODDLPRICE(1),50)", 0), ("=150/2", 0)]
    rows = [header, *([name, spot, 1, 5, 0.06, 0.07, 0.03, 0.2, 1] for name, spot in zip("XYZ", spots, strict=True))]
    cells = {f"{'ABCDEFGHI'[j]}{i + 1}": cell for i, row in enumerate(rows) for j, cell in enumerate(row)}
    run = xlcb("book", saved(tmp_path, cells, edits=()), "-o", tmp_path / "report.xlsx")
    prices = [row[1] for row in values(tmp_path / "report.xlsx")["Results"].iter_rows(min_row=5, values_only=True)]
    assert prices == [approx(AT_75, abs=1e-3), "#N/A", approx(AT_75, abs=1e-3)]
    assert run.status == 1 and "no function ODDLPRICE" in run.err


def test_the_readers_of_a_cell_are_those_whose_ranges_hold_it(tmp_path):
    random = Random(3)
    corners = [(*sorted(random.sample(range(1, 70), 2)), *sorted(random.choices(range(2, 12), k=2))) for _ in range(60)]
    areas = [Area(top, left, bottom, right) for top, bottom, left, right in corners]
    book = Workbook(Package.open(saved(tmp_path, {f"A{k + 1}": (f"=SUM({area})", 1) for k, area in enumerate(areas)})))
    for place in Area(1, 1, 71, 13).places():
        found = sorted(formula.place[0] - 1 for formula in book.readers([("Data", place)]))
        assert found == [k for k, area in enumerate(areas) if area.holds(place)]
