"""Books as vendors export them, in CB_BOOK and on the command line."""

import csv

import openpyxl
import pytest
from pytest import approx

import udfs
from tests.support.commands import xlcb
from udfs.files.books import BookFiles
from udfs.files.settings import Settings
from xlcb import InputError

EXPORT = """Convertibles monitor;;;
As of close

Security;ISIN;Ccy;Cpn (%);Maturity Date;Par Amt;Conv Px;Stock Price;Spread bps;Vol %;\
Dvd Yld (%);Nxt Call Dt;Call Price;Call Trigger;Mkt Price (%);Qty;Rating
Alpha 29;XS0000000001;EUR;0,5;15-Mar-29;100000;40;{alpha};180;30;1,5;15/03/2027;100;130;{mark};20;BBB
Beta 30;XS0000000002;usd;2,25;20300601;1000;25;27;320;42;N/A;01/06/2028;100;130;128,5;500;#N/A N/A

Asia
{last}
Total;;;2,75;;102000;77;;;;;;;;;530;

Curve;Rate
1Y;2%
"""
ONE_RATE = "ok; check: rate is one for EUR and USD; give each its own in terms."
GAMMA = "Gamma 28;XS0000000003;EUR;0;2028-09-30;1000;12;9;90;28;-;#N/A N/A;-;-;97;10;A"
ALPHA = {
    "spot": 30,
    "conversion_price": 40,
    "face": 1e5,
    "maturity": "2029-03-15",
    "coupon": 0.005,
    "rate": 0.02,
    "spread": 0.018,
}
ALPHA |= {
    "vol": 0.3,
    "div_yield": 0.015,
    "call": ["2027-03-15", "2029-03-15", 100, 130],
    "valuation_date": "2024-12-31",
}
MARKET = "--rate", "2%", "--valuation-date", "2024-12-31"
HEADER = ["spot", "conversion_price", "maturity", "coupon", "spread", "vol"]


def export(tmp_path, name="book.csv", alpha="30", mark="99,5", last=GAMMA):
    (tmp_path / name).write_text(EXPORT.format(alpha=alpha, mark=mark, last=last), encoding="utf-8")
    return tmp_path / name


def records(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def book(header, *rows, **more):
    return udfs.CB_BOOK([header, *rows], more.pop("outputs", "price"), 0.02, "2024-12-31", **more)[1:]


def test_a_vendors_export(tmp_path):
    run = xlcb("book", export(tmp_path), "-o", tmp_path / "out.csv", *MARKET, "--shifts")
    alpha, beta, gamma = rows = records(tmp_path / "out.csv")
    assert (
        run.status == 0
        and [row["status"] for row in rows] == [ONE_RATE] * 3
        and run.err.count("not read: ISIN, Rating") == 1
    )
    assert list(alpha)[:6] == ["name", "price", "delta", "gamma", "vega", "status"] and beta["ISIN"] == "XS0000000002"
    assert float(alpha["price"]) == approx(udfs.CB_VALUE(ALPHA), rel=1e-12)
    marked = ALPHA | {"market_price": 99.5, "quote": "percent"}
    assert float(alpha["implied vol"]) == approx(udfs.CB_VALUE(marked, "implied vol"))
    assert float(alpha["position value"]) == approx(20 * (99_500 + udfs.CB_VALUE(ALPHA, "accrued")))
    assert f"EUR: position value {float(alpha['position value']) + float(gamma['position value']):,.0f}" in run.out

    shifts = {(row["currency"], row["input"], float(row["move"])): row for row in records(tmp_path / "out-shifts.csv")}
    terms = {
        "spot": 27,
        "conversion_price": 25,
        "face": 1000,
        "maturity": "2030-06-01",
        "coupon": 0.0225,
        "spread": 0.032,
        "vol": 0.42,
    }
    terms = ALPHA | terms | {"div_yield": 0, "call": ["2028-06-01", "2030-06-01", 100, 130]}
    for move, change in (
        (("share", -0.1), {"spot": 24.3}),
        (("vol", 0.02), {"vol": 0.44}),
        (("spread", 0.01), {"spread": 0.042}),
    ):
        plain = 500 * (udfs.CB_VALUE(terms | change) - udfs.CB_VALUE(terms))
        hedged = plain - float(beta["position hedge shares"]) * (change.get("spot", 27) - 27)
        assert [float(shifts["USD", *move][name]) for name in ("plain", "delta-hedged")] == approx(
            [plain, hedged], abs=5
        )


def test_a_failed_row_names_its_column_and_spoils_its_currencys_total(tmp_path):
    run = xlcb("book", export(tmp_path, alpha="abc"), "-o", tmp_path / "out.xlsx", *MARKET)
    report = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True)
    assert run.status == 1 and "(column Stock Price)" in run.err and report["Results"]["B5"].value == "#N/A"
    summary = {row[0]: row[1:] for row in report["Summary"].iter_rows(values_only=True)}
    assert summary["EUR"][1] == "#N/A" and summary["USD"][1] > 0 and summary["Valuation date"][0] == "2024-12-31"


def test_failed_rows_are_printed_apart_from_flagged_ones_and_last(tmp_path):
    lines = xlcb("book", export(tmp_path, alpha="abc"), "-o", tmp_path / "out.csv", *MARKET).err.splitlines()
    assert lines[-2] == "1 failed:" and lines[-1].startswith("Alpha 29: spot is 'abc'")
    assert lines[-5] == "2 flagged:" and all(": ok; check" in line for line in lines[-4:-2])


def test_pnl_between_two_files(tmp_path):
    before, after = export(tmp_path, "a.csv"), export(tmp_path, "b.csv", "31", "100,4", GAMMA.replace("Gamma", "Delta"))
    days = "--before-date", "2024-12-30", "--after-date", "2024-12-31"
    assert xlcb("pnl", before, after, "-o", tmp_path / "pnl.csv", "--rate", "2%", *days).status == 0
    rows = {row["name"]: row for row in records(tmp_path / "pnl.csv")}
    assert [row["status"] for row in rows.values()] == [
        ONE_RATE,
        ONE_RATE,
        *(ONE_RATE.replace("ok", word) for word in ("sold", "new")),
    ]
    assert float(rows["Alpha 29"]["share"]) == approx(20 * (udfs.CB_VALUE(ALPHA | {"spot": 31}) - udfs.CB_VALUE(ALPHA)))
    assert float(rows["Alpha 29"]["total"]) == approx(20 * (900 + 250 / 181))
    for row in rows.values():
        assert sum(float(row[name]) for name in ("value before", "total", "bought less sold")) == approx(
            float(row["value after"])
        )


def test_all_heading_faults_come_at_once_and_map_settles_them(tmp_path):
    (tmp_path / "b.csv").write_text(
        "Last,conversion_price,maturity,cupon,sprad (bp),vol,Call Dates\n30,40,4,0.01,150,0.3,2\n"
    )
    run = xlcb("book", tmp_path / "b.csv", "-o", tmp_path / "out.csv", *MARKET)
    assert (
        run.status == 2
        and all(word in run.err for word in ("cupon", "sprad", "Call Dates", "--map"))
        and "call_to" not in run.err
    )
    maps = [f"--map={pair}" for pair in ("Last=spot", "cupon=coupon", "sprad (bp)=spread", "Call Dates=carry")]
    assert xlcb("book", tmp_path / "b.csv", "-o", tmp_path / "out.csv", *MARKET, *maps).status == 0
    assert float(records(tmp_path / "out.csv")[0]["price"]) == udfs.CB_PRICE(30, 2.5, 4, 0.01, 0.02, 0.015, 0.3)


@pytest.mark.parametrize(("flag", "maturity"), [("--day-first", "2029-04-03"), ("--month-first", "2029-03-04")])
def test_the_order_of_day_and_month(tmp_path, flag, maturity):
    (tmp_path / "b.csv").write_text(",".join(HEADER) + "\n30,40,03/04/2029,0.01,0.015,0.3\n")
    assert xlcb("book", tmp_path / "b.csv", "-o", tmp_path / "a.csv", *MARKET).status == 1
    assert xlcb("book", tmp_path / "b.csv", "-o", tmp_path / "out.csv", *MARKET, flag).status == 0
    assert float(records(tmp_path / "out.csv")[0]["price"]) == book(HEADER, [30, 40, maturity, 0.01, 0.015, 0.3])[0][1]


def test_dates_that_disagree_are_refused():
    rows = book(HEADER, *([30, 40, day, 0.01, 0.015, 0.3] for day in ("25/03/2029", "03/25/2029", "2029-03-25")))
    assert ["both day first and month first" in row[-1] for row in rows] == [True, True, False]


def test_a_column_in_the_wrong_unit_fails_whole_but_a_single_slip_alone():
    def failed(*coupons):
        return [row[-1] != "ok" for row in book(HEADER, *([30, 40, 4, coupon, 0.015, 0.3] for coupon in coupons))]

    assert failed(0.125, 2.25, 0.5, "1%") == [True, True, True, False] and failed(0.01, 0.02, 2.25) == [
        False,
        False,
        True,
    ]


def test_a_cell_in_percent_format_is_not_scaled_by_its_heading(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append([*HEADER[:3], "Coupon (%)", *HEADER[4:]])
    for coupon in (0.005, 0.5):
        workbook.active.append([30, 40, 4, coupon, 0.015, 0.3])
    workbook.active["D2"].number_format = "0.00%"
    workbook.save(tmp_path / "b.xlsx")
    assert xlcb("book", tmp_path / "b.xlsx", "-o", tmp_path / "out.csv", *MARKET).status == 0
    assert len({row["price"] for row in records(tmp_path / "out.csv")}) == 1


def test_remarks_are_not_read_and_a_position_only_where_it_is_needed():
    remarks = "isin id ticker issuer currency sector position description note notes comment comments remark remarks"
    header, row = [*HEADER, *remarks.split()], [30, 40, 4, 0.01, 0.015, 0.3, *["long"] * 14]
    assert book(header, row)[0][-1] == "ok"
    assert book(header, row, outputs="position value")[0][-1].startswith("position is not a number")


@pytest.mark.parametrize("heading", ["Call Dat", "Dvd Yeld", "Matruity Date", "Reset Date", "Call Price (EUR)"])
def test_a_heading_that_may_change_the_price_is_not_carried(heading):
    with pytest.raises(InputError, match="--map"):
        book([*HEADER, heading], [30, 40, 4, 0.01, 0.015, 0.3, 1])


def test_terms_give_schedules_and_curves():
    terms = [
        ["Bond", "Label", "Values"],
        ["a ", "put", 2, 100],
        [None, "spread", 1, 0.01],
        [None, "spread", 5, 0.02],
        ["*", "model", "tf"],
    ]
    rows = book(
        ["name", *HEADER, "Sector"], ["A", 30, 40, 4, 0.01, 0.015, 0.3, "Autos"], terms=terms, outputs="price, sector"
    )
    expected = udfs.CB_PRICE(
        30, 2.5, 4, 0.01, 0.02, [[1, 0.01], [5, 0.02]], 0.3, puts=[[2, 100]], options=[["model", "tf"]]
    )
    assert rows == [["A", expected, "Autos", "ok"]]


@pytest.mark.parametrize(("curve", "status"), [("Years,Rate (%)\n1,2\n5,2", 0), ("1,0.98\n5,0.9", 2), ("1,2\n5,2", 2)])
def test_the_unit_of_a_rate_file(tmp_path, curve, status):
    (tmp_path / "r.csv").write_text(curve)
    run = xlcb("book", export(tmp_path), "-o", tmp_path / "out.csv", "--rate", tmp_path / "r.csv", *MARKET[2:])
    assert run.status == status
    assert status or float(records(tmp_path / "out.csv")[0]["price"]) == approx(udfs.CB_VALUE(ALPHA))


def test_the_row_limit(tmp_path):
    (tmp_path / "b.csv").write_text(",".join(HEADER) + "\n30,40,4,0.01,0.015,0.3" * 2000)
    for limit in (500, 1999):
        with pytest.raises(InputError, match=f"over {limit:,} rows"):
            BookFiles(Settings([], None, None, [], None, None, None, False, {})).table(tmp_path / "b.csv", limit)


def test_a_report_that_goes_to_disk_row_by_row_is_the_same(tmp_path, monkeypatch):
    def cells(name):
        assert xlcb("book", export(tmp_path), "-o", tmp_path / name, *MARKET).status == 0
        return [list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / name)]

    in_memory = cells("a.xlsx")
    monkeypatch.setattr("udfs.reports.layout._IN_MEMORY_ROWS", 1)
    assert cells("b.xlsx") == in_memory


def test_a_total_that_adds_up_the_maturities_too_is_flagged():
    header = ["name", "spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol"]
    rows = [["A", 75, 1, 5, 0.03, 0.03, 0.02, 0.3], ["Total", 75, 1, 5, 0.03, 0.03, 0.02, 0.3]]
    first, total = (row[-1] for row in udfs.CB_BOOK([header, *rows])[1:])
    assert first == "ok" and "row of totals" in total


def test_implied_vol_is_solved_only_by_default_or_when_asked(tmp_path, monkeypatch):
    def results(*flags):
        assert xlcb("book", export(tmp_path), *MARKET, "-o", tmp_path / "out.csv", "--force", *flags).status == 0
        return records(tmp_path / "out.csv")[0]

    usual = results()
    assert results("--outputs", "implied vol")["implied vol"] == usual["implied vol"] != ""
    monkeypatch.setattr("xlcb.bonds.desk.live.implied", None)
    asked = results("--outputs", "price,delta,gamma,vega")
    unasked = "percent price", "parity points", "premium"
    assert list(asked.items()) == [own for own in (usual | {"implied vol": ""}).items() if own[0] not in unasked]
