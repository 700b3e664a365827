import io
import math
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import to_excel
from pytest import approx
from scipy.stats import norm

import udfs
from tests.support.commands import ROOT, WORKBOOKS, named, values, xlcb
from udfs.hosts.headless.package import Package
from udfs.hosts.headless.references import References
from udfs.hosts.headless.sheet import Sheet
from udfs.templates.build import TEMPLATES, build
from xlcb import Convertible, Credit, Market, Tree, dax_market, value_bond

_VALUE = re.compile(r"(?<=v>)-?[0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?(?=</)")


def parts(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.slow
def test_the_committed_template_is_not_stale(name):
    fresh, committed = parts(build(name)), parts((WORKBOOKS / name).read_bytes())
    assert fresh.keys() == committed.keys()
    for part, text in fresh.items():
        mend = f"{part} differs; run: xlcb workbooks workbooks --force"
        same_layout = _VALUE.sub("", text) == _VALUE.sub("", committed[part])
        assert same_layout, mend
        # The last digits of a value depend on the processor.
        assert list(map(float, _VALUE.findall(committed[part]))) == approx(
            list(map(float, _VALUE.findall(text))), rel=1e-6, abs=1e-7
        ), mend


def test_saved_values():
    assert named(values(WORKBOOKS / "selfcheck.xlsx"), "SelfCheck") == "NOT RUN"
    assert "pass" not in [cell.value for cell in values(WORKBOOKS / "selfcheck.xlsx").active["E"]]
    assert named(values(WORKBOOKS / "convergence.xlsx"), "StepsNeeded")[1] == [19, 16, 19, 19]
    assert named(values(WORKBOOKS / "factors.xlsx"), "DefaultProbabilities")[0] == approx(
        [0.0717, 0.0774, 0.0844], abs=1e-4
    )
    assert named(values(WORKBOOKS / "trees.xlsx"), "BondValueGrid")[1][4] == approx(121.77, abs=0.005)


def test_the_self_check_fails_when_a_function_is_wrong(tmp_path, monkeypatch):
    monkeypatch.setattr("udfs.functions.market.value_at", lambda curve, time: 0.0)
    assert xlcb("calc", WORKBOOKS / "selfcheck.xlsx", "--show", "SelfCheck").out.split() == ["SelfCheck", "FAIL"]


def test_the_command_overwrites_nothing_unasked(tmp_path):
    (tmp_path / "desk.xlsx").write_text("mine")
    assert xlcb("workbooks", tmp_path).status == 2 and [path.name for path in tmp_path.iterdir()] == ["desk.xlsx"]


def desk(tmp_path, *changes):
    run = xlcb("calc", WORKBOOKS / "desk.xlsx", *(f"--set={change}" for change in changes), "-o", tmp_path / "d.xlsx")
    return run, values(tmp_path / "d.xlsx")


@pytest.mark.slow
@pytest.mark.sampled
def test_the_book_survives_a_gap_a_blank_name_and_a_trailing_space(tmp_path):
    whole = values(WORKBOOKS / "desk.xlsx")
    run, book = desk(tmp_path, *(f"Book!{column}7=" for column in "ABCDEFGHIJKLMNOPQR"), "Book!A8=", "Book!A9=Bayer ")
    assert run.status == 0
    assert named(book, "BookValue") == approx(named(whole, "BookValue") - whole["Positions"]["H8"].value)
    assert (
        book["Positions"]["G7"].value == approx(40 * book["Positions"]["E7"].value)
        and book["Positions"]["G7"].value > 0
    )


@pytest.mark.slow
@pytest.mark.sampled
def test_a_failed_row_spoils_the_books_total(tmp_path):
    assert named(desk(tmp_path, "Book!I8=30")[1], "BookValue") == "#NUM!"


@pytest.mark.slow
@pytest.mark.sampled
def test_the_desks_own_bond_keeps_nothing_of_the_example(tmp_path):
    own = (
        "Example=My own bond",
        "Spot=45",
        "Maturity=4",
        "Coupon=1%",
        "ConversionPrice=50",
        "FlatVol=30%",
        "FlatSpread=2%",
    )
    run, book = desk(
        tmp_path, *own, "FlatRate=3%", "MarketPrice=112", "Calibrate=vol", "SpotBefore=44", "Model=blended"
    )
    shown = [
        str(cell.value) for name in ("Term sheet", "Schedules", "P&L") for row in book[name].iter_rows() for cell in row
    ]
    assert run.status == 0 and not [text for text in shown if "Euronext" in text or "EUR" in text]
    vol = udfs.CB_IMPLIED_VOL(112, 45, 2, 4, 0.01, 0.03, 0.02)
    assert named(book, "HedgeShares") == approx(udfs.CB_DELTA(45, 2, 4, 0.01, 0.03, 0.02, vol))
    assert book["P&L"]["G7"].value > 0 > book["P&L"]["G13"].value  # the share, and its hedge


@pytest.mark.slow
@pytest.mark.sampled
def test_the_zalando_example_is_on_the_dax_curves(tmp_path):
    market = dax_market()
    share = market.shares["ZAL"]
    rate, spread, div_yield = (
        list(zip(c.tenors, c.values, strict=True)) for c in (market.rate, share.cds, share.div_yield)
    )
    expected = udfs.CB_PRICE(
        45, 1e5 / 92.25, "2027-08-06", 0.00625, rate, spread, share.vols.at(92.25 / 45, 948 / 365), div_yield, 1e5,
        calls=[["2025-08-06", "2027-08-06", 100, 150]], valuation_date="2024-12-31",
        options=[["model", "hazard"], ["recovery", 0.3], ["quote", "percent"]],
    )  # fmt: skip
    book = desk(tmp_path, "Example=Zalando", "Spot=45", "Model=hazard", "Recovery=0.3")[1]
    assert named(book, "Price") == approx(expected)


OWN_BOND = {
    "Example": "My own bond", "Spot": 45, "Maturity": 4, "Face": 1000, "Coupon": 0.01, "ConversionPrice": 55,
    "FlatRate": 0.03, "FlatSpread": 0.02, "FlatVol": 0.3, "MarketPrice": 104.25,
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.sampled
def test_a_bond_typed_into_the_desk_is_under_hazard_and_in_percent(tmp_path):
    run, book = desk(tmp_path, *(f"{name}={value}" for name, value in OWN_BOND.items()))
    price = udfs.CB_PRICE(45, 100 / 55, 4, 0.01, 0.03, 0.02, 0.3, options=[["model", "hazard"]])
    assert run.status == 0 and named(book, "Cheapness") == approx(price - 104.25, abs=1e-4)


@pytest.mark.slow
def test_a_mistyped_cell_is_explained_at_the_top_and_the_labels_stay(tmp_path):
    run, book = desk(tmp_path, "FlatVol=high")
    page = book["Term sheet"]
    assert run.status == 1 and "vol" in page["A3"].value and "'high'" in page["A3"].value
    assert page["F12"].value == "percent price" and named(book, "HedgeShares") == "#VALUE!"


@pytest.mark.slow
@pytest.mark.sampled
def test_a_new_issue_is_worth_par_on_either_fair_term(tmp_path):
    first = values(WORKBOOKS / "desk.xlsx")
    assert named(first, "IssueDebt") + named(first, "IssueEquity") == approx(100)
    assert named(first, "TalkPrices")[1][1] == approx(named(first, "IssueValue"))
    for term in ("Coupon", "Premium"):
        book = desk(tmp_path, f"Issue{term}={named(first, f'Fair{term}')}")[1]
        assert named(book, "IssueValue") == approx(100, abs=1e-3)


@pytest.mark.slow
@pytest.mark.sampled
def test_a_new_issue_grids_its_talk_at_the_listed_vol_and_prices_the_capped_call(tmp_path):
    run, book = desk(tmp_path, "IssueCallFrom=", "IssueSettlement=physical", "TalkPremiumTo=40%", "RecordOf=New issue")
    terms = {"spot": 50, "conversion_price": 70, "maturity": 5, "coupon": 0.02, "rate": 0.04, "spread": 0.035}
    terms |= {"vol": 0.4, "borrow": 0.004, "model": "hazard", "vol_model": "net", "market_price": 100}
    expected = [figure for _, figure in udfs.CB_VALUE(terms, "price, implied vol, delta % of parity")]
    assert run.status == 0 and [book["New issue"][f"{column}21"].value for column in "HKN"] == approx(expected, 1e-4)

    def call(strike):
        high = (math.log(50 / strike) + 0.036 * 5) / (deviation := 0.4 * math.sqrt(5)) + deviation / 2
        return 50 * math.exp(-0.02) * norm.cdf(high) - strike * math.exp(-0.2) * norm.cdf(high - deviation)

    assert named(book, "CapCost") == approx(100 / 66.875 * (call(66.875) - call(87.5)))
    assert named(book, "RecordValue") == approx(named(book, "IssueValue"))


@pytest.mark.slow
@pytest.mark.sampled
def test_a_new_issue_says_why_its_listed_vol_is_refused(tmp_path):
    run, book = desk(tmp_path, "IssueVol=10%")
    assert run.status == 1 and "default alone is worth more" in book["New issue"]["A3"].value


@pytest.mark.slow
@pytest.mark.sampled
def test_a_bond_typed_over_an_example_is_told_of_the_clauses_that_stay(tmp_path):
    run, book = desk(tmp_path, "Coupon=3%", "Schedules!A13=Notice period", "Schedules!B13=45")
    listed = {row[0]: (row[2], row[6]) for row in named(book, "ClausesInForce") if row[0]}
    assert listed["call"] == ("2030-06-20 to 2032-05-30 at 100% above 130%", "example")
    assert listed["call_notice"] == ("45 calendar days", "yours")
    assert run.status == 0 and "8 clauses of Euronext are still in force" in book["Term sheet"]["A3"].value
    rows = book["Record"]["A35:L64"]
    sources = {row[k].value: row[source].value for row in rows for k, source in ((0, 4), (6, 11))}
    expected = {"coupon": "typed", "ratchet": "example: assumed", "face": "example: published", "borrow": "default"}
    assert sources.items() >= expected.items()


def test_the_desks_workings_and_examples_do_not_print_and_its_names_stay():
    book, released = (openpyxl.load_workbook(folder / "desk.xlsx") for folder in (WORKBOOKS, ROOT / "tests/released/3"))
    assert [sheet.title for sheet in book if sheet.sheet_state == "hidden"] == ["Examples", "Workings"]
    assert set(released.defined_names) <= set(book.defined_names)


@pytest.mark.slow
@pytest.mark.sampled
def test_the_desks_ratio_replaces_its_conversion_price(tmp_path):
    assert named(desk(tmp_path, "ConversionRatio=2000")[1], "SharesPerBond") == 2000


@pytest.mark.slow
@pytest.mark.sampled
def test_the_desk_fits_a_typed_surface_and_adds_vega_by_tenor(tmp_path):
    surface = [["strike", 80, 100, 120, 150], [1, 0.36, 0.33, 0.31, ""], [3, 0.37, 0.345, 0.33, 0.31]]
    typed = [f"Schedules!{'ABCDE'[j]}{55 + i}={cell}" for i, row in enumerate(surface) for j, cell in enumerate(row)]
    own = "Example=My own bond", "Spot=45", "Maturity=2", "Coupon=1%", "ConversionPrice=50", "FlatSpread=1%"
    run, book = desk(tmp_path, *own, *typed, "FlatRate=3%", "Model=hazard", "VolModel=local")
    options = [["model", "hazard"], ["vol_model", "local"]]
    assert run.status == 0
    assert named(book, "Price") == approx(udfs.CB_PRICE(45, 2, 2, 0.01, 0.03, 0.01, surface, options=options))
    tenors, vegas = zip(*(row for row in named(book, "VegaByTenor") if row[0]), strict=True)
    assert tenors == (1, 3) and sum(vegas) == approx(named(book, "VegaPerPoint"), rel=0.005)


def test_the_smile_page_says_why_a_fit_is_refused_and_the_pricer_holds(tmp_path):
    changes = "--set=Ticker=PAH3", "--set=Maturity=10", "--set=Moneyness=80%", "--set=Recovery=70%"
    assert xlcb("calc", WORKBOOKS / "dax.xlsx", *changes, "-o", tmp_path / "d.xlsx").status == 0
    book = values(tmp_path / "d.xlsx")
    assert named(book, "LocalPrice") == "refused" and "default alone is worth more" in book["Smile"]["A14"].value
    assert named(book, "ConvergedPrice") > 100


@pytest.mark.slow
@pytest.mark.sampled
def test_the_mandatory_example(tmp_path):
    expected = udfs.CB_PRICE(
        150, 0.2914, "2027-10-15", 0.06, 0.042, 0.012, 0.35, 0, 50, 4, valuation_date="2024-12-31",
        options=[["maximum_ratio", 0.3497], ["day_count", "30/360"], ["model", "tf"], ["quote", "clean"],
                 ["issue_date", "2024-10-31"], ["averaging_days", 20, 2]],
    )  # fmt: skip
    run, book = desk(tmp_path, "Example=Boeing", "Spot=150")
    assert run.status == 0 and named(book, "Price") == approx(expected)


@pytest.mark.parametrize("name", ["Euronext", "Premier Image", "Bank of America", "Liberty Broadband"])
@pytest.mark.slow
@pytest.mark.sampled
def test_an_example_in_the_workbook_is_the_one_in_python(tmp_path, name):
    run, book = desk(tmp_path, f"Example={name}")
    assert run.status == 0 and named(book, "Price") == approx(udfs.CB_VALUE(udfs.example_terms(name)))


@pytest.mark.slow
@pytest.mark.sampled
def test_the_us_note_example_shows_its_clauses(tmp_path):
    run, book = desk(tmp_path, "Example=Green Plains")
    events = {cell.value for cell in book["Clauses"]["A"]}
    assert run.status == 0 and {"call notice", "contingent conversion", "takeover"} <= events


CHANGES = {
    "dax.xlsx": {"Ticker": "BAYN", "Maturity": 2.5, "Moneyness": 0.9, "Tree": "tian"},
    "trees.xlsx": {"Spot": 90, "Tree": "haahtela", "Model": "tf", "OptionStrike": 55},
    "desk.xlsx": {
        "Spot": 160,
        "Recovery": 0.3,
        "MarketPrice": 109,
        "IssuePremium": 0.35,
        "IssueYears": 7,
        "RecordOf": "New issue",
        "Coupon": 0.02,
    },
    "book.xlsx": {"BookDate": 45841},
    "convergence.xlsx": {"EuropeanStrike": 105, "BondVol": 0.3, "FourthTree": "haahtela"},
    "factors.xlsx": {"Correlation": 0.2, "Payoff": "min", "RateVol": 0.015, "BondRecovery": 0.2},
    "selfcheck.xlsx": {"TestSpot": 123},
}


@pytest.mark.hosted
@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.slow
def test_libreoffice_recalculates_changed_inputs(name, libreoffice, tmp_path):
    package = Package.open(WORKBOOKS / name)
    for label, value in CHANGES[name].items():  # only the inputs change, so every saved result is now stale
        target = References(package).require("test", label)
        Sheet(package, target.sheet).write(target.first, value, calculated=False)
    changed = tmp_path / name
    changed.write_bytes(package.to_bytes())
    assert xlcb("calc", changed, "--all", "-o", tmp_path / "ours.xlsx").status == 0
    theirs, ours, stale = (
        values(libreoffice.convert(changed, tmp_path / "out")),
        values(tmp_path / "ours.xlsx"),
        values(changed),
    )

    moved = 0
    for sheet in ours:
        # The self-check's last row has a failed call inside XLCB_WHY, which Calc does not then call.
        for row in sheet.iter_rows(max_row=21 if name == "selfcheck.xlsx" else None):
            for cell in row:
                got, expected = theirs[sheet.title][cell.coordinate].value, cell.value
                is_number = isinstance(expected, int | float)
                if is_number and isinstance(got, datetime):  # LibreOffice gives a copy of a date its format too
                    got = to_excel(got)
                assert (got if is_number else got or None) == (
                    approx(expected, rel=1e-6, abs=1e-9) if is_number else expected or None
                ), f"{sheet.title}!{cell.coordinate}"
                moved += is_number and expected != stale[sheet.title][cell.coordinate].value
    assert moved >= 2
    check_against_the_library(name, theirs)


def check_against_the_library(name, book):
    if name == "dax.xlsx":
        market = dax_market().flat("BAYN", 2.5, 0.9)
        bond = Convertible(100 / (0.9 * market.spot), 2.5, 0.03)
        assert named(book, "Vega") == approx(value_bond(bond, market).vega, rel=1e-6)
        assert named(book, "TreePrice") == approx(value_bond(bond, market, tree=Tree("tian", 900)).price)
        share = dax_market().shares["BAYN"]
        quoted = Market(share.spot, dax_market().rate, share.vols, share.div_yield, share.cds, vol_model="local")
        assert named(book, "LocalPrice") == approx(value_bond(bond, quoted, Credit("hazard")).price)
    elif name == "trees.xlsx":
        assert named(book, "OptionTreePrice") == approx(
            udfs.OPTION_PRICE("put", 50, 55, 5 / 12, 0.1, 0.4, 0, "american", "crr", 5)
        )
    elif name == "desk.xlsx":
        expected = udfs.CB_VALUE(
            udfs.example_terms("Euronext"), "price", {"spot": 160, "recovery": 0.3, "coupon": 0.02}
        )
        assert named(book, "Price") == approx(expected)
        assert named(book, "RecordValue") == approx(named(book, "IssueValue"))
    elif name == "selfcheck.xlsx":
        assert named(book, "SelfCheck") == "PASS"


@pytest.mark.parametrize("name", TEMPLATES)
def test_sheets_are_set_up_for_a_desk(name):
    for sheet in openpyxl.load_workbook(WORKBOOKS / name):
        assert sheet.sheet_state == "hidden" or (sheet.freeze_panes and sheet.sheet_properties.pageSetUpPr.fitToPage)
