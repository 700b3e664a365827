"""xlcb book --scenarios, held to a plain loop over CB_VALUE, and its settings file."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from pytest import approx

import udfs
from benchmarks.term_sheets import KINDS, term_sheets
from tests.support.commands import xlcb
from tests.support.hedged_book import BASE_FX, BOOK, HELD, SHARES, SHEETS, TERMS, read
from tests.support.text_files import write
from udfs.files.settings import Settings, save

STRESS = [
    ["Scenario", "Applies to", "Share %", "Vol", "Spread (bp)", "Rate", "FX"],
    ["Crash", "", -20, "10%", 200, "-50bp", ""],
    ["CRASH ", "JPY", -30, "", "", "", "8%"],
    ["AAA warns", "AAA", -35, "", 400, "", ""],
    ["AAA warns", "A 31", "", "", 600, "", ""],
    ["Dollar up", "", "", "", "", "", -0.1],
]
CRASH = {"vol": 0.1, "spread": 0.02, "rate": -0.005}
BY_BOND = {
    "Crash": [CRASH | {"share": -0.2}] * 2 + [CRASH | {"share": -0.3, "fx": 0.08}],
    "AAA warns": [{"share": -0.35, "spread": 0.04}, {"share": -0.35, "spread": 0.06}, {}],
    "Dollar up": [{}, {}, {"fx": -0.1}],
}


def change(sheet, held, shares, base_fx, share=0, fx=0, **shifts):
    spot = sheet["spot"] * (1 + share)
    price = udfs.CB_VALUE(sheet | {"spot": spot} | {name: sheet[name] + size for name, size in shifts.items()})
    return base_fx * ((1 + fx) * (held * price + shares * spot) - held * udfs.CB_VALUE(sheet) - shares * sheet["spot"])


def changes(moves):
    return [change(*own, **move) for *own, move in zip(SHEETS, HELD, SHARES, BASE_FX, moves, strict=True)]


A_CENT_A_BOND = 0.01 * np.dot(HELD, BASE_FX)


@pytest.fixture
def run(tmp_path):
    def run(scenarios, *flags, book=BOOK, terms=TERMS, output="out.csv"):
        given = "--terms", write(tmp_path / "t.csv", terms), "--scenarios", write(tmp_path / "s.csv", scenarios)
        return xlcb("book", write(tmp_path / "b.csv", book), *given, "-o", tmp_path / output, *flags)

    return run


def test_named_scenarios_take_the_nearest_move(run, tmp_path):
    assert run(STRESS).status == 0
    rows = read(tmp_path / "out-scenarios.csv")[1:]
    assert [row[0] for row in rows] == list(BY_BOND)
    for name, total, loser, loss, *_ in rows:
        expected = changes(BY_BOND[name])
        assert float(total) == approx(sum(expected), abs=A_CENT_A_BOND)
        assert loser == BOOK[1 + np.argmin(expected)][0] and float(loss) == approx(min(expected), abs=A_CENT_A_BOND)


def test_a_history_gives_var_shortfall_and_the_worst_days(run, tmp_path):
    moves = np.random.default_rng(3).normal(0, [0.03, 0.01, 0.001], (60, 3)).tolist()
    days = [date(2025, 1, 1) + timedelta(k) for k in range(60)]
    rows = [["date", "share", "vol", "spread"], *([day, *own] for day, own in zip(days, moves, strict=True))]
    assert run(rows, output="out.xlsx").status == 0
    totals = np.array([sum(changes([{"share": s, "vol": v, "spread": c}] * 3)) for s, v, c in moves])
    worst, summary = -np.sort(totals), list(openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"].values)
    firsts = [row[0] for row in summary]
    found = [figure for row in summary[firsts.index("confidence") + 1 :][:2] for figure in row[:3]]
    assert found == approx([0.95, worst[2], worst[:3].mean(), 0.975, worst[1], worst[:2].mean()], rel=1e-3)
    assert 0.99 not in firsts and firsts[firsts.index("date") + 1].date() == days[np.argmin(totals)]


@pytest.mark.parametrize("kind", KINDS)
def test_listed_bonds_are_revalued_within_a_cent(kind, run, tmp_path):
    sheet = term_sheets(kind, 1, seed=5)[0]
    own = {label: value for label, value, *_ in sheet}
    moves = np.random.default_rng(4).uniform([-0.3, -0.08, 0], [0.3, 0.1, 0.02], (9, 3)).tolist()
    rows = [["scenario", "share", "vol", "spread"], *([k, *move] for k, move in enumerate(moves))]
    terms = [["A", *row] for row in sheet]
    assert run(rows, book=[["name", "position", "base_fx"], ["A", 1, 1]], terms=terms).status == 0
    spot, vol, spread, today = own["spot"], own["vol"], own["spread"], udfs.CB_VALUE(sheet, "dirty price")
    expected = [
        udfs.CB_VALUE(sheet, "dirty price", {"spot": spot * (1 + s), "vol": vol + v, "spread": spread + c}) - today
        for s, v, c in moves
    ]
    assert [float(row[1]) for row in read(tmp_path / "out-scenarios.csv")[1:]] == approx(
        expected, abs=own["face"] / 1e4
    )


def test_a_failed_bond_spoils_the_totals(run, tmp_path):
    done = run(STRESS, book=[*BOOK, ["C", "USD", "AAA", "none", 45, 6, 0.01, 500, 0]])
    assert done.status == 1 and "scenarios, in base: #N/A" in done.out and "Under the scenarios, C: spot" in done.err


def test_a_move_that_no_bond_takes_is_listed(run):
    assert "no bond goes by aab" in run([*STRESS, ["Crash", "AAB", -50]]).err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["scenario", "share"], ["Crash", -20]], "a move of -2,000%"),
        ([["scenario", "share"], ["Crash", -0.2], ["Crash", -0.3]], "given twice"),
        ([["scenario", "shares"], ["Crash", -0.2]], "Did you mean share"),
        ([["scenario", "share"], ["Crash", -0.2, 0.1]], "under no heading"),
        ([["scenario", "share"]], "needs a header and rows"),
        ([["scenario", "share"], *([k, 0] for k in range(5001))], "5,000"),
    ],
)
def test_bad_scenarios_are_refused_before_anything_is_written(rows, message, run, tmp_path):
    done = run(rows)
    assert done.status == 2 and message in done.err and not list(tmp_path.glob("out*"))


def test_saved_settings_repeat_the_run_after_their_folder_has_moved(run, tmp_path):
    book = [[{"spot": 'Cours "é"'}.get(heading, heading) for heading in BOOK[0]], *BOOK[1:]]
    flags = "--map", 'Cours "é"=spot', "--outputs", "price,delta", "--save-settings", tmp_path / "desk.toml"
    assert run(STRESS, *flags, book=book).status == 0
    paths, later = list(tmp_path.iterdir()), tmp_path / "next day"
    later.mkdir()
    for path in paths:
        path.rename(later / path.name)
    assert xlcb("book", later / "b.csv", "--settings", later / "desk.toml", "-o", tmp_path / "out.csv").status == 0
    for name in ("out.csv", "out-scenarios.csv", "out-hedges.csv"):
        assert read(tmp_path / name) == read(later / name)
    done = run(STRESS, "--save-settings", later / "desk.toml", output="other.csv")
    assert done.status == 2 and "--force" in done.err


def test_flags_come_before_settings(tmp_path):
    save(Settings([], "2%", None, ["price"], "day first", None, None, True, {"a": "spot"}), tmp_path / "s.toml")
    found = Settings([], "3%", None, [], None, None, None, False, {"b": "vol"}).over(tmp_path / "s.toml")
    assert found == ([], "3%", None, ["price"], "day first", None, None, True, {"a": "spot", "b": "vol"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "upgrade xlcb"),
        ("terms = []", "write it with --save-settings"),
        ("format = 1\nterm = []", "'term', which is not known"),
        ("format = 1\nterms = 3", "a list of texts"),
        ('format = 1\nterms = ["C:\\Users"]', "with / in paths"),
        ('format = 1\ndate_order = "dmy"', '"day first"'),
    ],
)
def test_bad_settings_are_refused(text, message, run, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    done = run(STRESS, "--settings", tmp_path / "s.toml")
    assert done.status == 2 and message in done.err
