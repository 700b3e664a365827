"""Blank, missing, repeated, overridden and unmatched values are right, refused or said. Clean files are quiet."""

import csv
import os

import pytest
from pytest import approx

import udfs
from tests.support.commands import xlcb

ROW = {
    "Security": "Oak", "Stock Ticker": "OAK", "Ccy": "EUR", "Stock Price": 44, "Conv Price": 50,
    "Maturity Date": "2030-06-30", "Cpn (%)": 0, "Par Amt": 1000, "Spread bps": 150, "Vol %": 38, "Mkt Price": 110,
    "Qty": 2000, "Shares held": -25000,
}  # fmt: skip
ELM = {"Security": "Elm", "Stock Ticker": "ELM"}
BOOK = "book b.csv --valuation-date 2025-06-30"
TERMS, MOVES = f"{BOOK} --terms t.csv", f"{BOOK} --scenarios s.csv"
PNL = "pnl a.csv b.csv --before-date 2025-07-01 --after-date 2025-07-02"


def book(*changes):
    """A row for each dict of changes, in which None takes a column out."""
    rows = [{heading: cell for heading, cell in (ROW | change).items() if cell is not None} for change in changes]
    return "".join(",".join(map(str, line)) + "\n" for line in (rows[0], *(row.values() for row in rows)))


def days(*changes):
    return {f"d/2025-07-0{day}.csv": book(change) for day, change in enumerate(changes, 1)}


ONE, TWO = {"b.csv": book({})}, {"b.csv": book({}, ELM)}
DAILY = "date,applies to,share\n" + "".join(f"2025-01-{day:02},OAK,{day - 10}%\n" for day in range(1, 21))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, files, output="r.csv"):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return xlcb(*command.split(), "--rate", "3%", "-o", output)

    return run


def column(name, path="r.csv"):
    with open(path, encoding="utf-8-sig") as file:
        return [row[name] for row in csv.DictReader(file)]


def total(name, path="r.csv"):
    return sum(float(cell or 0) for cell in column(name, path))


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (BOOK, TWO),
        (BOOK, {"b.csv": book({"Security Type": "Convertible Bond", "Market Value": 2_200_000, "L/S": "Long"})}),
        (BOOK, {"b.csv": book({}, {"Qty": 500})}),
        (TERMS, ONE | {"t.csv": "EUR,base_fx,1.17\nUSD,base_fx,1\nCHF,rate,1%\n"}),
        (MOVES, ONE | {"s.csv": DAILY}),
        (PNL, ONE | {"a.csv": book({"Stock Price": 43})}),
        ("history d", days({}, {"Stock Price": 45, "Mkt Price": 111})),
    ],
)
def test_clean_files_draw_no_remark(command, files, run):
    done = run(command, files)
    assert done.status == 0 and set(column("status")) == {"ok"} and "check" not in done.err


@pytest.mark.parametrize(
    ("command", "files", "words"),
    [
        (BOOK, {"b.csv": book({}, ELM | {"Qty": ""})}, "position is blank"),
        *(
            (BOOK, {"b.csv": book({}, ELM | {heading: ""})}, f"{label} is blank, though other rows have one")
            for heading, label in (
                ("Par Amt", "face"), ("Mkt Price", "market_price"), ("Ccy", "currency"), ("Stock Ticker", "underlying"),
                ("Security", "name"),
            )
        ),
        (BOOK, {"b.csv": book({}, {})}, "same name and position"),
        (BOOK, {"b.csv": book({}, {"Security": "Elm", "Stock Price": 49})}, "spot is 49, but 44 for Oak"),
        (BOOK, {"b.csv": book({"Qty": 10_000, "Market Value": 11_000})}, "head it nominal"),
        (BOOK, {"b.csv": book({"Security Type": "Widget"})}, "type is 'Widget'"),
        (BOOK, {"b.csv": book({"Qty": -5, "L/S": "Long"})}, "side is 'Long'"),
        (BOOK, {"b.csv": book({"Mkt Price": 60})}, "points under the model"),
        (BOOK, {"b.csv": book({}) + "\n" + book(ELM | {"Ccy": None})}, "more bonds follow"),
        (TERMS, {"b.csv": book({"Ccy": "JPY"}), "t.csv": "USD,base_fx,1\nJPY,base_fx,154\n"}, "1 JPY worth 154 USD"),
        (TERMS, {"b.csv": book({"Ccy": "JPY"}), "t.csv": "USD,base_fx,1\nJPY,base_fx,0.65\n"}, "1 JPY worth 0.65"),
        (TERMS, ONE | {"t.csv": "USD,base_fx,1\n"}, "base_fx is blank"),
        (TERMS, {"b.csv": book({}, ELM | {"Ccy": "USD"}), "t.csv": "*,base_fx,1\n"}, "1 for both EUR and USD"),
        (TERMS, ONE | {"t.csv": "ERU,rate,1%\n"}, "rows for ERU"),
        (TERMS, ONE | {"t.csv": "Oak,spot,45\n"}, "spot is in the row and in"),
        (TERMS, {"b.csv": book({"Security": "A"}), "t.csv": "OAK,cds,1Y,80bp\nOAK,cds,5Y,400bp\n"}, "cds of OAK"),
        (TERMS, ONE | {"t.csv": "Oak,dividend,2026-01-05,1\nOak,dividend,2026-01-05,1\n"}, "two rows on one ex-date"),
        (TERMS, ONE | {"t.csv": "Oak,put,2036-01-05,100\n"}, "put is after maturity"),
        (MOVES, TWO | {"s.csv": DAILY}, "no move of share for it on 20 of 20 days"),
        (PNL, {"a.csv": book({}), "b.csv": book({"Mkt Price": ""})}, "market_price is blank on the later day"),
        (PNL, ONE | {"a.csv": book({"Stock Price": 4400})}, "in a.csv, conversion_ratio makes parity"),
        (PNL, ONE | {"a.csv": book({"Stock Price": 88})}, "after a split"),
        (PNL, ONE | {"a.csv": book({"Maturity Date": "2030-12-30"})}, "maturity goes from"),
        (PNL, ONE | {"a.csv": book({"Dvd Yld (%)": 3})}, "div_yield is given on one day only"),
        ("history d --terms t.csv", days({}, {}) | {"t.csv": "*,valuation_date,2025-06-30\n"}, "valuation_date is"),
        ("history d", days({}, {"Stock Price": 22, "Conv Price": 25}), "split is blank"),
    ],
)  # fmt: skip
def test_a_doubt_is_in_the_status_and_on_the_console(command, files, words, run):
    done = run(command, files)
    assert done.status == 0 and words in done.err
    assert any(status.startswith("ok; check: ") and words in status for status in column("status"))


@pytest.mark.parametrize(
    ("command", "files", "words"),
    [
        (PNL, ONE | {"a.csv": book({}, ELM)}, "gone, with no P&L: Elm"),
        ("history d", days({}, {"Mkt Price": None, "Wert": 105}), "2025-07-02.csv: not read: Wert"),
        (f"{BOOK} --map Kurs=spot", ONE, "no column is headed 'Kurs'"),
        (TERMS, ONE | {"t.csv": "*,vol,20%\n"}, "as each bond has its own: vol of *"),
        (TERMS, ONE | {"t.csv": "Oak,vol,20%\n"}, "not from the book: vol of Oak"),
        (MOVES, TWO | {"s.csv": "scenario,applies to,share\nDown,OAK,-5%\n"}, "no scenario applies to Elm"),
        (MOVES, ONE | {"s.csv": "scenario,applies to,fx\nUp,Oak,10%\n"}, "fx for oak moves nothing"),
        (MOVES, ONE | {"s.csv": "date,share\n2025-03-03,-0.8\n2025-03-04,0.45\n"}, "head it share (%)"),
        ("history d", days({}, {}) | {"d/2025-07-03.xls": ""}, "not read: 2025-07-03.xls"),
    ],
)
def test_what_was_left_out_is_on_the_console(command, files, words, run):
    done = run(command, files)
    assert done.status == 0 and words in done.err


@pytest.mark.parametrize(
    ("command", "files", "words"),
    [
        (BOOK, {"b.csv": book({"Security Type": "Swaption"})}, "'Swaption', which xlcb cannot value"),
        ("history d", days({"Qty": ""}, {}), "position is blank"),
        (PNL, ONE | {"a.csv": book({"Ccy": "USD"})}, "currency goes from USD to EUR"),
        (PNL.replace("b.csv", "okt.csv"), {"a.csv": book({}), "okt.csv": book({"Vol %": "x"})}, "in okt.csv, vol"),
    ],
)
def test_a_row_that_cannot_be_right_fails(command, files, words, run):
    assert run(command, files).status == 1 and words in column("status")[0]


@pytest.mark.parametrize("terms", ["*,modle,hazard\n", "Oak,modle,hazard\n", "name,label,value\nOak,xyz,hazard\n"])
def test_a_misspelt_first_label_is_no_title(terms, run):
    done = run(TERMS, ONE | {"t.csv": terms})
    assert done.status == (2 if terms.startswith("*") else 1) and "is not known" in done.err


@pytest.mark.parametrize(
    ("command", "files", "name", "expected"),
    [
        ("history d", days({}, {"Mkt Price": ""}, {"Mkt Price": 105}), "total", -100_000),
        (PNL, {"a.csv": book({}), "b.csv": book({"Par Amt": 100, "Qty": 20_000, "Mkt Price": 111})}, "total", 20_000),
        (PNL, {"a.csv": book({}), "b.csv": book({"Par Amt": 100, "Qty": 20_000})}, "bought less sold", 0),
        (BOOK, {"b.csv": book({"Long/Short": "Short"})}, "position value", -2_200_000),
        (BOOK, {"b.csv": book({"Shares held": "(900)"}, ELM)}, "Shares held", -25_900),
        (f"{BOOK} --map Plan=carry", {"b.csv": book({"Plan": ";2;1;2031;3" * 5})}, "position value", 2_200_000),
        ("history d", {f"d/b.{d}.07.2025.csv": book({"Mkt Price": 110 - d}) for d in (1, 2)}, "total", -20_000),
        ("history d", {f"d/07-{d}-2025.csv": book({"Mkt Price": 110 - d}) for d in (3, 14)}, "total", -220_000),
        ("history d", {f"d/b {d}Jul2025.csv": book({"Mkt Price": 110 - d}) for d in (1, 2)}, "total", -20_000),
        (f"{BOOK} --settings s.toml", ONE | {"s.toml": 'format = 1\nrate = 0.03\noutputs = "accrued"'}, "accrued", 0),
    ],
)
def test_figures_that_can_be_right_are(command, files, name, expected, run):
    assert run(command, files).status == 0 and total(name) == approx(expected, abs=0.01)


def test_a_protected_special_dividend_is_no_split(run):
    files = days({"Mkt Price": None}, {"Mkt Price": None, "Stock Price": 35.2, "Conv Price": 40})
    terms = "*,model,hazard\nOak,dividend,2025-07-02,8.8\nOak,dividend_protection,ratio\n"
    assert run("history d --terms t.csv", files | {"t.csv": terms}).status == 0
    assert abs(total("total")) < 600 and column("event")[1] == "conversion ratio from 20 to 25"


def test_shares_that_the_terms_give_by_name_count_once_for_two_lots(run):
    lots = book({"Shares held": None}, {"Shares held": None, "Qty": 500})
    run(TERMS, {"b.csv": lots, "t.csv": "Oak,stock_position,-25000\n"})
    assert total("shares held", "r-hedges.csv") == approx(-25_000)


@pytest.mark.parametrize(
    "scenarios",
    [
        "Stress tests\n\nscenario,share\nCrash,-20%\n",
        "scenario,share\n,%\nCrash,-20\n",
        "scenario,share (%)\nCrash,(20)\n",
        "scenario,applies to,share,note,source\nCrash,All,(20%),as in 2020,risk\nTotal,,-20%\n",
        "date,share\n03/04/2025,-20%\n25/04/2025,0%\n",
    ],
)
def test_scenarios_take_the_forms_that_a_book_does(scenarios, run):
    assert run(MOVES, {"b.csv": book({"Conv Price": 1e6, "Mkt Price": None}), "s.csv": scenarios}).status == 0
    assert total("P&L in base", "r-scenarios.csv") == approx(0.2 * 25_000 * 44, abs=1)


@pytest.mark.parametrize(
    "terms",
    [
        "name,label,value,note\nOak,put,2027-04-03,115\n*,model,hazard,as agreed\n",
        "Terms of June\n\nlabel,name,value,\nput,Oak,3-Apr-27,115\nmodel,*,hazard\nborrow,*,N/A\n",
        "Oak,put,03/04/2027,115\nOak,put,25/04/2020,115\n*,model,hazard\n",
    ],
)
def test_terms_take_the_forms_that_a_book_does(terms, run):
    run(TERMS, ONE | {"t.csv": terms})
    sheet = {"spot": 44, "conversion_price": 50, "face": 1000, "coupon": 0, "rate": 0.03, "spread": 0.015, "vol": 0.38}
    sheet |= {"maturity": "2030-06-30", "valuation_date": "2025-06-30", "model": "hazard", "put": ["2027-04-03", 115]}
    assert total("price") == approx(udfs.CB_VALUE(sheet))


def test_no_scenario_takes_a_price_below_0(run):
    stale = book({"Stock Price": 3, "Mkt Price": 35, "Shares held": 0})
    run(MOVES, {"b.csv": stale, "s.csv": "scenario,share,spread\nDefault,-99%,5000bp\n"})
    assert total("P&L in base", "r-scenarios.csv") == approx(-700_000)


@pytest.mark.parametrize("report", ["d/r.csv", "d/r.xlsx"])
def test_a_history_replaces_its_own_report_but_never_a_book(report, run, tmp_path):
    files = days({}, {})
    assert run("history d", files, report).status == run("history d --force", {}, report).status == 0
    os.remove(report)
    done = run("history d --force", {}, "d/2025-07-02.csv")
    assert done.status == 2 and "among the inputs" in done.err
    assert (tmp_path / "d/2025-07-02.csv").read_text() == files["d/2025-07-02.csv"]
