"""The buttons of the xlcb tab, pressed in the built add-in."""

import shutil
from datetime import date

import openpyxl
import pytest
import xlsxwriter
from pytest import approx

import udfs
from tests.support.commands import WORKBOOKS
from tests.support.vba import MANUAL, Excel
from udfs.hosts.excel import addin
from udfs.inputs.examples import EXAMPLES
from udfs.inputs.term_sheet import READER
from udfs.templates.build import TEMPLATES

HAUG = '=CB_PRICE(75,1,5,0.06,0.07,0.03,{},0,100,1,"crr",5)'
PRICE = approx(100.2346, abs=1e-4)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Жанна's share")
    shutil.copytree(WORKBOOKS, folder / "workbooks")
    addin.build(folder / addin.ADDIN, "C:\\xlcb\\python.exe", folder)
    return folder


@pytest.fixture
def excel(shared, tmp_path):
    return Excel(shared / addin.ADDIN, environment={"TEMP": str(tmp_path)})


@pytest.fixture
def workbook(tmp_path):
    def write(cells, saved=99, **options):
        with xlsxwriter.Workbook(tmp_path / "mine.xlsx", options) as book:
            sheet = book.add_worksheet("Euronext")
            for address, value in cells.items():
                sheet.write(address, value, None, *[saved] * str(value).startswith("="))
        return tmp_path / "mine.xlsx"

    return write


def tags(excel, action):
    return [button.get("tag") for button in excel.buttons if button.get("onAction") == action]


def figures(excel):
    return {label: value for label, value in excel["A5:B20"] if label}


def row_of(excel, label):
    return 5 + [row[0] for row in excel["E5:E64"]].index(label)


def test_the_menus_list_every_template_and_example(excel):
    assert sorted(tags(excel, "XlcbNewWorkbook")) == sorted(TEMPLATES)
    assert tags(excel, "XlcbInsertTermSheet") == ["My bond", *EXAMPLES]
    ids = [element.get("id") for element in excel.buttons[0].getroottree().iter() if element.get("id")]
    assert len(ids) == len(set(ids))


def test_a_new_workbook_is_an_unsaved_copy_that_calculates(excel):
    assert excel.press("Self-check") == []
    assert excel.press("Recalculate") == []
    assert (excel["SelfCheck"], excel.book.vba_get("Path")) == ("PASS", "")


def test_a_missing_template_or_manual_is_named_and_a_manual_is_opened(tmp_path):
    addin.build(tmp_path / addin.ADDIN, "C:\\xlcb\\python.exe", tmp_path)
    excel = Excel(tmp_path / addin.ADDIN)
    assert "desk.xlsx. If that file is gone, install xlcb again" in excel.press("Desk")[0]
    assert "docs folder" in excel.press("Help")[0]
    (page := tmp_path / "manual" / "index.html").parent.mkdir()
    page.touch()
    assert excel.press("Help") == [] and excel.followed == [page]


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
@pytest.mark.sampled
def test_an_inserted_example_has_the_figures_of_its_terms(excel, name):
    assert excel.press(name) == []
    shown = figures(excel)
    expected = dict(udfs.CB_VALUE(udfs.example_terms(name), ",".join(shown)))
    assert len(shown) > 10 and shown == approx(expected) and excel["A3"].startswith("Checks: ")


@pytest.mark.slow
@pytest.mark.sampled
def test_an_example_has_the_same_dates_in_a_workbook_that_counts_from_1904(excel, workbook):
    excel.open(workbook({}, date_1904=True))
    excel.press("Green Plains")
    assert excel[f"F{row_of(excel, 'maturity')}"] == (date(2027, 3, 15) - date(1904, 1, 1)).days
    assert figures(excel)["price"] == approx(udfs.CB_VALUE(udfs.example_terms("Green Plains")))


@pytest.mark.slow
@pytest.mark.sampled
def test_a_blank_term_sheet_says_what_it_lacks_until_it_is_filled(excel):
    excel.press("Blank")
    typed = {"spot": 75, "conversion_price": 100, "maturity": 5, "coupon": 0.06, "rate": 0.07, "spread": 0.03}
    for label, value in (typed | {"vol": 0.2}).items():
        assert excel["B5"] == "#VALUE!" and excel["A3"].startswith(label.replace("_price", "_ratio"))
        excel[f"F{row_of(excel, label)}"] = value
    price = udfs.CB_VALUE(typed, "price", {"vol": 0.2, "model": "hazard"})
    assert (figures(excel)["price"], figures(excel)["cheapness"]) == (approx(price), "")
    excel[f"F{row_of(excel, 'market_price')}"] = 100
    assert figures(excel)["cheapness"] == approx(price - 100)


@pytest.mark.slow
def test_a_blank_term_sheet_has_drop_downs_whose_choices_are_all_accepted(excel, tmp_path):
    excel.press("Blank")
    sheet = openpyxl.load_workbook(excel.save(tmp_path / "blank.xlsx", workbook=excel.book))["My bond"]
    lists = {str(rule.sqref): rule.formula1 for rule in sheet.data_validations.dataValidation if rule.type == "list"}
    assert [row[0].value for row in sheet[lists.pop("E5:E64").replace("$", "")]] == sorted(READER.labels)
    choices = {sheet[cell].offset(0, -1).value: text.strip('"').split(",") for cell, text in lists.items()}
    assert {"model", "quote", "day_count", "frequency", "vol_model"} < choices.keys()
    for label, offered in choices.items():
        assert all(label in READER("terms", [[label, choice]], date(2025, 1, 1)) for choice in offered)


@pytest.mark.slow
@pytest.mark.sampled
def test_a_term_sheet_changes_no_cell_or_name_that_is_there(excel, workbook):
    book = excel.open(workbook({"A1": "mine", "E5": 7}))
    book.vba_get("Names").vba_get("Add", ["Terms", "=Euronext!$E$5"])
    for _ in range(2):
        assert excel.press("Euronext") == []
    assert [sheet.name for sheet in book.sheets_] == ["Euronext", "Euronext (2)", "Euronext (3)"]
    assert excel["B5"] == approx(udfs.CB_VALUE(udfs.example_terms("Euronext")))
    book.sheets_[0].vba_get("Activate")
    excel["B1"] = "=Terms"
    assert [cell for row in excel["A1:Z99"] for cell in row if cell is not None] == ["mine", 7, 7]


@pytest.mark.slow
def test_a_workbook_that_may_have_no_more_sheets_gets_a_new_one_beside_it(excel, workbook):
    book = excel.open(workbook({"A1": "mine"}))
    book.vba_get("Protect", ["secret", True])
    assert excel.press("Boeing") == []
    assert excel.book is not book and len(book.sheets_) == 1 and figures(excel)["price"] > 50


def test_explain_error_gives_the_reason_or_says_what_to_select(excel, workbook):
    assert excel.press("Explain")[0].startswith("Select a cell")
    excel.open(workbook({"B1": 20}))
    assert excel.press("Explain")[0].startswith("A1 shows no error")
    for formula, reason in ((HAUG.format("B1"), "A1: vol is 20"), ("=1/0", "A1: #DIV/0!: a formula divides")):
        excel["A1"] = formula
        assert excel.press("Explain")[0].startswith(reason)


@pytest.mark.parametrize(("vol", "said"), [(20, "A1: vol is 20"), (0.2, "A1 was out of date")])
@pytest.mark.slow
def test_explain_error_finds_the_reason_of_an_error_that_was_saved(excel, workbook, vol, said):
    excel.open(workbook({"A1": HAUG.format(vol)}, saved="#NUM!"))
    assert excel["A1"] == "#NUM!" and excel.library.calls == []
    assert excel.press("Explain")[0].startswith(said)


def test_recalculate_tries_python_again_at_once(excel, workbook):
    assert excel.press("Recalculate") == []  # with no workbook open
    excel.open(workbook({}))
    excel.library.refusal = "Python process exited"
    excel["A1"] = HAUG.format(0.2)
    assert excel["A1"] == "#VALUE!"
    excel.library.refusal, excel.application.calculation = None, MANUAL
    assert excel.press("Recalculate") == [] and excel["A1"] == PRICE and excel.application.calculation == MANUAL


def test_recalculate_ties_a_script_s_calls_to_the_add_in(excel, workbook):
    excel.load(workbook({"A1": HAUG.format(0.2)}, saved="#NAME?"), author="a script")
    excel.unbound = {(1, 1)}
    assert excel.press("Recalculate") == [] and excel["A1"] == PRICE
