"""The add-in's VBA, executed."""

import time
from datetime import datetime, timedelta

import pytest
import xlsxwriter
from pyopenvba.interpreter import NOTHING
from pytest import approx

from tests.support.commands import WORKBOOKS
from tests.support.vba import MANUAL, Excel
from udfs.declare import FUNCTIONS
from udfs.hosts.excel import addin, bridge, package

HAUG = 'CB_PRICE(75,1,5,0.06,0.07,0.03,{},0,100,1,"crr",5)'
PRICE = approx(100.2346, abs=1e-4)
ELSEWHERE = "C:\\Users\\O'Neil\\AppData\\Roaming\\Microsoft\\Excel\\XLSTART\\xlcb.xlam"
PATH = "'" + ELSEWHERE.replace("'", "''") + "'!"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("add in") / addin.ADDIN
    addin.build(path, "C:\\my env\\Scripts\\python.exe")
    return path


@pytest.fixture
def start(built, tmp_path):
    environment = {"USERPROFILE": str(tmp_path), "TEMP": str(tmp_path), "SystemRoot": "C:\\Windows"}
    return lambda **options: Excel(built, environment=environment, **options)


@pytest.fixture
def workbook(tmp_path):
    def write(cells=None, names=None, text_cells=(), **options):
        """Formulas are saved with the value 99."""
        path = tmp_path / "my book.xlsx"
        with xlsxwriter.Workbook(path, options) as book:
            sheet, text = book.add_worksheet(), book.add_format({"num_format": "@"})
            for address, value in (cells or {}).items():
                saved = [99] if str(value).startswith("=") else []
                sheet.write(address, value, text if address in text_cells else None, *saved)
            for name, formula in (names or {}).items():
                book.define_name(name, formula)
        return path

    return write


@pytest.fixture
def excel(start, workbook):
    started = start()
    started.open(workbook())
    return started


def test_prices_spills_and_errors(excel):
    excel["A1"], excel["B1"] = 0.2, f"={HAUG.format('A1')}"
    excel["D1"] = '=CB_TREE("stock",75,1,5,0.06,0.07,0.03,A1,,,1,,1)'
    assert (excel["B1"], excel["D1:E2"]) == (PRICE, [[75, approx(117.2961)], ["", approx(47.95555)]])
    for typed, shown in ((20, "#NUM!"), ("high", "#VALUE!"), ("=NA()", "#N/A"), ("=1/0", "#DIV/0!")):
        excel["A1"] = typed
        assert excel["B1"] == shown


def test_a_failed_row_of_a_book_is_a_true_error_with_its_reason(excel):
    excel["A1"] = '=CB_BOOK({"spot","maturity","vol";"",1,0.2},"price")'
    excel["F1"] = "=XLCB_WHY(B2)"
    assert excel["B2"] == "#VALUE!" and excel["F1"].startswith("spot is blank")


def test_serial_numbers_follow_the_workbook(start, workbook):
    excel = start()
    excel.open(workbook(date_1904=True))
    excel["A1"] = "=INDEX(CB_CASHFLOWS(75,1,44560,0.06,0.07,0.03,0.2,,,1,,,,,,44195),3,4)"
    assert excel["A1"] == "2025-12-31"


def test_the_self_check_passes_only_once_it_has_calculated(start):
    excel = start()
    excel.open(WORKBOOKS / "selfcheck.xlsx")
    assert excel["SelfCheck"] == "NOT RUN" and excel.entered == []
    excel.calculate_all()
    assert excel["SelfCheck"] == "PASS" and excel["E20:E22"] == [["pass"]] * 3
    assert excel["CallTime"] > 0 and excel.library.calls.count("XLCB_CALL_TIME") > 1


@pytest.mark.parametrize(
    ("formula", "general"),
    [
        ("=IF(A1<1,NA(),{})", "#N/A"),
        ("={}/(A1>1)", "#DIV/0!"),
        ("={}*SQRT(A1-1)", "#NUM!"),
        ("={}*{{1,1}}", "#SPILL!"),
        ("={0}+{0}+SQRT(A1-1)", "#NUM!"),
    ],
)
@pytest.mark.slow
def test_a_reason_goes_once_its_input_is_mended(excel, formula, general):
    excel["A1"], excel["B1"], excel["D1"] = 20, formula.format(HAUG.format("A1")), "=XLCB_WHY(B1)"
    assert excel["D1"].startswith("vol is 20")
    excel["C1"], excel["A1"] = "in the way", 0.2
    assert excel["B1"] == general and excel["D1"].startswith(f"{general}: ")


@pytest.mark.parametrize("formula", ["={bad}+{good}", "={good}+{bad}", "=CURVE_VALUE({bad},1)"])
@pytest.mark.slow
def test_a_reason_outlasts_other_calls_in_its_cell(excel, formula):
    excel["B1"], excel["C1"] = formula.format(bad=HAUG.format(20), good=HAUG.format(0.2)), "=XLCB_WHY(B1)"
    for _ in range(2):
        assert excel["C1"].startswith("vol is 20")
        excel.calculate_all()


def test_an_error_in_an_input_replaces_the_reason(excel):
    excel["A1"], excel["B1"] = 20, f"={HAUG.format('A1')}"
    assert excel["B1"] == "#NUM!"
    excel["A1"], excel["C1"] = "=SQRT(-1)", "=XLCB_WHY(B1)"
    assert excel["C1"].startswith("vol holds the error #NUM!")


def test_several_areas_name_their_argument(excel):
    excel["A1"], excel["B1"] = "=CURVE_VALUE((D1:E1,D3:E3),1)", "=XLCB_WHY(A1)"
    assert excel["B1"] == "curve is a selection of several areas; select one block of cells."


@pytest.mark.parametrize("formula", ["=CURVE_VALUE(A1:B2,1)", "=CURVE_VALUE(B2,1)"])
def test_nothing_is_priced_on_uncalculated_inputs(excel, formula):
    excel["A1"], excel["B1"], excel["A2"], excel["B2"] = 1, 0.03, 2, "=3%"
    excel.uncalculated = {(2, 2)}
    excel["D1"] = formula
    assert (excel["D1"], excel.library.calls) == ("#VALUE!", [])
    excel.uncalculated = set()
    excel.calculate_all()
    assert excel["D1"] == approx(0.03)


def test_a_range_arrives_whole_though_its_blanks_are_not_sent(excel, monkeypatch):
    received = []
    monkeypatch.setattr(bridge, "dispatch", lambda name, values, uses_1904_dates: received.append(values[0]) or 1.0)
    excel["A2"], excel["A3"], excel["C1"], excel["C4"], excel["B2"] = 5, True, "text", "=NA()", '=""'
    excel["F60"], excel["F1"] = 1, "=CB_VALUE(A1:D60)"
    blank = [None] * 4
    rows = [[None, None, "text", None], [5, *blank[1:]], [True, *blank[1:]], [None, None, "#N/A", None], *[blank] * 56]
    assert excel["F1"] == 1 and received[-1] == rows
    assert len(excel.library.servers[0].requests[-1][2]) == 10


def test_formulas_are_not_read_from_a_range_that_has_none(excel):
    excel["A1"], excel["B1"], excel["D1"] = 1, 0.03, "=CURVE_VALUE(A1:B9,1)"
    assert excel["D1"] == approx(0.03) and "Formula" not in excel.accesses


def test_a_long_call_is_many_short_ones(excel, monkeypatch):
    monkeypatch.setattr(bridge, "PATIENCE", 0.0)
    monkeypatch.setattr(bridge, "dispatch", lambda *inputs: wait_for_polls())

    def wait_for_polls():
        while excel.library.servers[0].requests.count(bridge.PENDING_MARK) < 3:
            time.sleep(0.001)
        return 7.0

    excel["A1"] = "=XLCB_VERSION()"
    assert excel["A1"] == 7 and excel.library.calls.count("XLCB_VERSION") == 1


def test_escape_is_ignored_within_a_call_and_heeded_after_it(excel, monkeypatch):
    monkeypatch.setattr(bridge, "dispatch", lambda *inputs: float(excel.cancel_keys[-1]))
    excel.cancel_keys.append(2)  # as a user's macro may have set it
    excel["A1"] = "=XLCB_VERSION()"
    assert (excel["A1"], excel.cancel_keys[-1]) == (0, 2)


def test_a_call_brings_back_the_events_that_an_end_has_cleared(excel):
    host = excel.interpreter.module("ThisWorkbook").document.variables["host"]
    watched, host.value = host.value, NOTHING
    excel["A1"] = "=XLCB_VERSION()"
    assert excel["A1"] and host.value is watched is not NOTHING


def test_a_signed_add_in_believes_its_sheet_only_where_it_was_installed(built, workbook, tmp_path):
    signed = tmp_path / addin.ADDIN
    package.write_parts(signed, package.read_parts(built) | {"xl/vbaProjectSignature.bin": b""})
    for startup, shown in ((str(tmp_path), PRICE), ("C:\\XLSTART", "#VALUE!")):
        excel = Excel(signed, environment={"TEMP": str(tmp_path), "XLSTART": startup})
        excel.open(workbook())
        excel["A1"] = f"={HAUG.format(0.2)}"
        assert excel["A1"] == shown and len(excel.library.commands) == (shown == PRICE)


def test_settings_are_read_when_python_starts_and_may_end_in_blank_lines(excel, tmp_path):
    (tmp_path / ".xlcb").mkdir()
    (tmp_path / ".xlcb" / "xlcb.conf").write_bytes(b'\r\n"INTERPRETER_WIN","D:\\a, b\\python.exe"\r\n\r\n \r\n\r\n')
    excel["A1"] = f"={HAUG.format(0.2)}"
    assert excel["A1"] == PRICE
    excel.files_read.clear()
    excel.calculate_all()
    assert excel.files_read == [] and len(excel.library.calls) == 2
    (command,) = excel.library.commands
    assert command.startswith('C:\\Windows\\System32\\cmd.exe /D /C ""D:\\a, b\\python.exe" -P -m udfs.excel.server ')


def test_a_python_whose_path_is_outside_the_code_page_is_started_from_its_folder(workbook, tmp_path):
    folder = "C:\\Users\\Жанна 李\\xlcb"
    addin.build(tmp_path / addin.ADDIN, f"{folder}\\python.exe")
    excel = Excel(tmp_path / addin.ADDIN, environment={"TEMP": str(tmp_path)})
    excel.open(workbook())
    excel["A1"] = f"={HAUG.format(0.2)}"
    assert excel["A1"] == PRICE and '/C "".\\python.exe" -P ' in excel.library.commands[0]
    assert (excel.library.started_in, excel.library.folder) == (folder, "C:\\Documents")


@pytest.mark.parametrize(
    ("folder", "shown"), [("C:\\my env\\Scripts", PRICE), ("C:\\my env", PRICE), ("C:", "#VALUE!")]
)
def test_the_dll_is_found_beside_python_or_one_folder_up(excel, folder, shown):
    excel.library.holds = lambda path: path.rpartition("\\")[0] == folder
    excel["A1"] = f"={HAUG.format(0.2)}"
    assert excel["A1"] == shown


@pytest.mark.parametrize(
    ("refusal", "output", "reason"),
    [
        ("Python process exited", "Traceback\r\nImportError: numba is gone\r\n\r\n", "ImportError: numba is gone"),
        ("Could not create Python process.\nError message: Access is denied.", "", "creating child processes"),
    ],
)
@pytest.mark.slow
def test_a_failed_start_is_tried_once_and_explained(excel, refusal, output, reason):
    excel.freeze_clock(now := datetime(2025, 1, 1, 23, 59, 59))
    excel.library.refusal, excel.library.output = refusal, output
    excel["A1:A30"], excel["B1"] = f"={HAUG.format(0.2)}", "=XLCB_WHY(A30)"
    assert excel["A1:A30"] == [["#VALUE!"]] * 30 and len(excel.library.commands) == 1
    assert excel["B1"].startswith("Python did not start: ") and reason in excel["B1"]
    excel.library.refusal = None
    excel.freeze_clock(now + timedelta(seconds=21))
    excel.calculate_all()
    assert (excel["A30"], excel["B1"]) == (PRICE, "")


def test_a_server_that_was_ended_is_started_again(excel):
    excel["A1"] = f"={HAUG.format(0.2)}"
    assert excel["A1"] == PRICE
    excel.library.servers[0].is_alive = False
    excel.calculate_all()
    assert excel["A1"] == PRICE and len(excel.library.servers) == 2


@pytest.mark.parametrize("refuses", [lambda excel: False, lambda excel: excel.addin.is_addin])
def test_wizard_help_is_registered(start, workbook, refuses):
    excel = start(refuses_help=refuses)
    excel.open(workbook())
    assert excel.described == {
        name: ["xlcb", f.help[:255], *(arg.help[:255] for arg in f.args)] for name, f in FUNCTIONS.items()
    }
    assert excel.addin.is_addin and excel.addin.vba_get("Saved") and excel.application.enable_events


def test_wizard_help_that_was_refused_is_tried_again(start, workbook):
    excel = start(refuses_help=lambda excel: True)
    book = excel.open(workbook())
    excel.refuses_help = lambda excel: False
    excel.event("host_WorkbookActivate", book)
    assert excel.described.keys() == FUNCTIONS.keys()


def test_a_block_of_formulas_is_read_at_once(start, workbook):
    excel = start()
    excel.open(workbook({f"A{row}": "=1+Some_name" for row in range(1, 40)}), links=[ELSEWHERE])
    assert excel.accesses.count("Formula") == 1


def test_only_broken_formulas_are_entered_again(start, workbook):
    call = HAUG.format(0.2)
    cells = {"A1": f"={call}", "A2": f"={PATH}{call}", "A3": f"=2*{PATH}{call}/2", "A4": f"={call}"}
    excel = start()
    book = excel.open(workbook(cells, text_cells=("A3", "A4")), links=[ELSEWHERE])
    assert excel.entered == ["A2", "A3"] and excel["A1:A4"] == [[99], [PRICE], [PRICE], [99]]
    assert (excel.formula("A3"), excel.range("A3").vba_get("NumberFormat")) == (f"=2*{call}/2", "@")
    assert book.vba_get("Saved") and excel.application.enable_events and excel.application.calculation != MANUAL


def test_defined_names_lose_their_paths(start, workbook):
    excel = start()
    book = excel.open(workbook({"A1": "=Quote"}, {"Quote": f"={PATH}{HAUG.format(0.2)}"}), links=[ELSEWHERE])
    assert book.vba_get("Names", ["Quote"]).vba_get("RefersTo") == f"={HAUG.format(0.2)}"
    assert (excel["A1"], excel.entered) == (PRICE, [])


def test_manual_calculation_keeps_its_values_until_the_user_calculates(start, workbook):
    excel = start()
    book = excel.load(workbook({"A1": f"={HAUG.format(0.2)}", "A2": f"={PATH}{HAUG.format(0.2)}"}), links=[ELSEWHERE])
    excel.application.calculation = MANUAL
    for event, subject in (("WorkbookOpen", book), ("SheetCalculate", book.sheets_[0])):
        excel.event(f"host_{event}", subject)
    assert (excel["A1:A2"], excel.entered, excel.library.calls) == ([[99], [99]], [], [])
    book.sheets_[0].cell(2, 1).value = "what F9 left"
    excel.event("host_SheetCalculate", book.sheets_[0])
    assert (excel["A2"], excel.entered, excel.application.calculation) == (PRICE, ["A2"], MANUAL)


def test_other_workbooks_are_not_looked_into(start, workbook):
    excel = start()
    excel.open(workbook({"A1": "=1+1"}), links=["C:\\other.xlam"], author="someone else")
    assert excel.accesses == []


@pytest.mark.parametrize("author", ["xlcb", "a script"])
def test_bare_names_that_did_not_bind_are_entered_again(start, workbook, author):
    excel = start()
    book = excel.load(workbook({"A1": f"={HAUG.format(0.2)}", "A2": f"=IFERROR({HAUG.format(0.2)},0)"}), author=author)
    excel.unbound = {(1, 1), (2, 1)}
    excel.calculate_all()
    excel.event("host_WorkbookOpen", book)
    assert excel["A1:A2"] == ([[PRICE]] * 2 if author == "xlcb" else [["#NAME?"], [0]])
    excel.event("host_SheetSelectionChange", book.sheets_[0], excel.range("A1"))
    assert excel["A1:A2"] == [[PRICE]] * 2 and excel.entered == ["A1", "A2"]


def test_a_workbook_that_leaves_protected_view_is_mended_when_activated(start, workbook):
    excel = start()
    book = excel.load(workbook({"A1": f"={PATH}{HAUG.format(0.2)}"}), links=[ELSEWHERE])
    excel.is_ready = False
    excel.event("host_WorkbookOpen", book)
    assert excel.entered == []
    excel.is_ready = True
    excel.event("host_WorkbookActivate", book)
    assert excel["A1"] == PRICE
