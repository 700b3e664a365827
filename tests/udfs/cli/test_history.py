"""xlcb history, on a bond with a closed form: a zero bond and a European call."""

import csv
import math
from datetime import date, timedelta

import openpyxl
import pytest
from pytest import approx

from tests.support.commands import xlcb
from tests.support.references import black_scholes
from tests.support.text_files import write

DAYS = [date(2025, 3, 3) + timedelta(7 * k) for k in range(4)]
MATURITY, SPOTS = date(2028, 3, 3), [90, 96, 87, 93]
HEADER = ["Date", "name", "spot", "conversion_ratio", "market_price", "called_date", "called_price"]
TERMS = {"maturity": MATURITY, "conversion_start": MATURITY, "coupon": 0, "rate": 0.03, "spread": 0, "vol": 0.3}


def worth(k, spot=None, vol=0.3):
    years = (MATURITY - DAYS[k]).days / 365
    return 100 * math.exp(-0.03 * years) + black_scholes("call", spot or SPOTS[k], 100, years, 0.03, vol, 0)


def hedged(first, last):
    delta = (worth(first, SPOTS[first] + 0.01) - worth(first, SPOTS[first] - 0.01)) / 0.02
    return worth(last, vol=0.25) - worth(first, vol=0.25) - delta * (SPOTS[last] - SPOTS[first])


def row(name, k, split=1):
    return [DAYS[k], name, SPOTS[k] / split, split, worth(k, vol=0.25)]


ROWS = [
    *(row("Plain", k) for k in (3, 0, 2, 1)),
    *(row("Gap", k) for k in (0, 2)),
    *(row("Late", k) for k in (2, 3)),
    *(row("Split", k, 1 + (k > 1)) for k in range(4)),
]


@pytest.fixture
def run(tmp_path):
    def run(source, output="out.csv"):
        source = write(tmp_path / "all.csv", [HEADER, *source]) if isinstance(source, list) else source
        terms = write(tmp_path / "terms.csv", [["*", *own] for own in (TERMS | {"quote": "dirty"}).items()])
        return xlcb("history", source, "--terms", terms, "-o", tmp_path / output)

    return run


def results(path):
    with path.open(encoding="utf-8-sig") as file:
        return {(own["name"], DAYS.index(date.fromisoformat(own["date"]))): own for own in csv.DictReader(file)}


def test_each_day_has_its_figures_and_hedged_pnl(run, tmp_path):
    assert run(ROWS).status == 0
    found = results(tmp_path / "out.csv")
    for name in ("Plain", "Split"):
        for k in range(4):
            assert float(found[name, k]["implied vol"]) == approx(0.25, abs=1e-4)
            assert float(found[name, k]["cheapness points"]) == approx(worth(k) - worth(k, vol=0.25), abs=1e-3)
        totals = [float(found[name, k]["total"]) for k in (1, 2, 3)]
        assert totals == approx([hedged(k, k + 1) for k in range(3)], abs=1e-3) and not found[name, 0]["total"]
    assert float(found["Gap", 2]["total"]) == approx(hedged(0, 2), abs=1e-3)
    assert {place: own["event"].split(",")[0] for place, own in found.items() if own["event"]} == {
        ("Gap", 2): "missing for 1 day before; last seen",
        ("Late", 2): "appears",
        ("Split", 2): "taken as a split of 2 for 1",
    }


def test_a_failed_day_is_passed_over(run, tmp_path):
    assert run([row("A", 0), [DAYS[1], "A", "halted", 1, 100], row("A", 2)]).status == 1
    found = results(tmp_path / "out.csv")
    assert "not valued" in found["A", 1]["event"] and float(found["A", 2]["total"]) == approx(hedged(0, 2), abs=1e-3)


def test_a_call_is_listed(run, tmp_path):
    assert run([row("A", 0), [*row("A", 1), DAYS[3], 100]]).status == 0
    assert results(tmp_path / "out.csv")["A", 1]["event"] == "called"


def test_a_folder_of_days_gives_the_same_as_one_file(run, tmp_path):
    folder = tmp_path / "daily books"
    folder.mkdir()
    for day in DAYS:
        write(folder / f"book {day:%Y%m%d}.csv", [HEADER[1:], *(own[1:] for own in ROWS if own[0] == day)])
    (folder / "~$book 20250303.xlsx").write_text("a lock")
    assert run(ROWS).status == run(folder, "folder.csv").status == 0
    assert results(tmp_path / "folder.csv") == results(tmp_path / "out.csv")


def test_the_report_lists_events_and_has_charts(run, tmp_path):
    assert run(ROWS, "out.xlsx").status == 0
    summary = openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"]
    assert ("Late", "appears") in [(own[0], own[2]) for own in summary.values] and len(summary._charts) == 4


@pytest.mark.parametrize(
    ("rows", "message"), [([row("A", 0)] * 2, "'A' twice on 2025-03-03"), ([["soon", *row("A", 0)[1:]]], "date of A")]
)
def test_a_history_that_cannot_be_followed_is_refused(rows, message, run):
    done = run(rows)
    assert done.status == 2 and message in done.err
