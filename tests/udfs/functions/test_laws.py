"""Laws that hold without a reference, on seeded mixes of clauses. CI tries more sheets, by XLCB_LAW_SHEETS.

Each law gives the sizes of its breaches on one sheet. Nine in ten must be within its tolerance, and all within four
times that.
"""

import os
from datetime import timedelta

import numpy as np
import pytest

import udfs
from tests.support.mixed_sheets import TODAY, mixed_sheet, on

SHEETS = [mixed_sheet(seed) for seed in range(int(os.environ.get("XLCB_LAW_SHEETS", 4)))]
TOMORROW = {"valuation_date": TODAY + timedelta(1)}
STEPS = np.arange(-2, 3)
LAWS = {}


def law(tolerance):
    def listed(function):
        LAWS[function.__name__] = function, tolerance
        return function

    return listed


def figure(sheet, output="dirty price", **changes):
    return udfs.CB_VALUE(sheet | changes, output)


def live(sheet):
    return sheet | {"marked_spot": sheet["spot"]}


def moved(sheet, name, size):
    """By a fraction of the spot, or by so much of the vol or the spread."""
    if name == "spot":
        return live(sheet) | {"spot": sheet["spot"] * (1 + size)}
    if not isinstance(sheet[name], list):
        return sheet | {name: sheet[name] + size}
    header, *rows = sheet[name]
    return sheet | {name: [header, *([tenor, *(vol + size for vol in vols)] for tenor, *vols in rows)]}


def swept(sheet, name, step, output="dirty price"):
    return np.array([figure(moved(sheet, name, step * k), output) for k in STEPS])


def after_a_split(sheet):
    halved = sheet | {"spot": sheet["spot"] / 2, "conversion_price": 50}
    if "dividend" in sheet:
        halved |= {"dividend": [[day, cash / 2] for day, cash in sheet["dividend"]], "dividend_threshold": 0.6}
    return halved


def with_a_running_count(sheet):
    """Today's and tomorrow's, with the count given each way."""
    if "trigger_days" in sheet:
        sheet = sheet | {"call": [[on(-1), *sheet["call"][0][1:]]]}
        for label, counts in (("days_above", (9, 10)), ("recent_closes", ([120] + [136] * n for n in (9, 10)))):
            today, later = (sheet | {"spot": 136, label: count} for count in counts)
            yield today, later | TOMORROW


@law(0.005)
def the_price_has_no_jump(sheet):
    for name, step in (("spot", 0.002), ("vol", 0.002), ("spread", 0.0002)):
        yield np.diff(swept(sheet, name, step), 4)[0] / 3


@law(0.002)
def delta_has_no_jump(sheet):
    for name, step in (("spot", 0.002), ("vol", 0.002), ("spread", 0.0002)):
        yield np.diff(swept(sheet, name, step, "delta"), 4)[0] / 3


@law(0.005)
def delta_is_the_slope_of_a_live_sheet(sheet):
    yield np.polyfit(0.002 * sheet["spot"] * STEPS, swept(sheet, "spot", 0.002), 1)[0] - figure(sheet, "delta")


@law(0.5)
def vega_is_a_slope(sheet):
    yield np.polyfit(0.002 * STEPS, swept(sheet, "vol", 0.002), 1)[0] - figure(sheet, "vega")


@law(0.0005)
def cs01_is_a_slope(sheet):
    yield np.polyfit(2 * STEPS, swept(sheet, "spread", 0.0002), 1)[0] - figure(sheet, "cs01")


@law(0.01)
def theta_is_tomorrows_pnl(sheet):
    yield dict(udfs.CB_PNL(sheet, sheet | TOMORROW))["total"] - figure(sheet, "theta per day")


@law(0.08)
def theta_sees_the_next_close(sheet):
    for today, tomorrow in with_a_running_count(sheet):
        yield dict(udfs.CB_PNL(today, tomorrow))["total"] - figure(today, "theta per day")


@law(0.001)
def neither_a_close_nor_a_move_of_the_share_is_other_terms(sheet):
    for before, after in (*with_a_running_count(sheet), (sheet, sheet | {"spot": 1.02 * sheet["spot"]})):
        yield dict(udfs.CB_PNL(before, after))["other terms"]


@law(0.01)
def the_shares_pnl_is_delta_and_gamma(sheet):
    move = 0.02 * sheet["spot"]
    expected = figure(sheet, "delta") * move + figure(sheet, "gamma") * move**2 / 2
    yield dict(udfs.CB_PNL(sheet, sheet | {"spot": sheet["spot"] + move}))["share"] - expected


@law(0.005)
def a_right_moves_the_price_its_holders_way(sheet):
    better = [{"coupon": sheet["coupon"] + 0.001}, {"put": [*sheet.get("put", []), [on(0.4), 100]]}, {"call": "none"}]
    worse = [{label: "none"} for label in ("put", "reset", "dividend_protection") if label in sheet]
    yield from (max(figure(sheet) - figure(sheet, **change), 0) for change in better)
    yield from (max(figure(sheet, **change) - figure(sheet), 0) for change in worse)


@law(0.005)
def an_idle_clause_or_a_split_changes_nothing(sheet):
    yield figure(sheet, put=[*sheet.get("put", []), [on(0.4), 10]]) - figure(sheet)
    yield figure(after_a_split(sheet)) - figure(sheet)
    yield from (part for _, part in udfs.CB_PNL(sheet, after_a_split(sheet) | {"split": 2}))


@law(0.005)
def the_price_is_over_parity_and_the_floor(sheet):
    low = sheet | {"spot": 15, "dividend": "none"}
    yield max(sheet["spot"] - figure(sheet), 0)
    yield max(figure(low, "bond floor") - figure(low), 0)


@law(1e-9)
def the_ways_to_end_have_a_chance_of_1_at_most(sheet):
    yield max(sum(figure(sheet, f"{way} probability") for way in ("call", "put", "takeover")) - 1, 0)


@law(0.001)
def an_implied_input_gives_the_price_back(sheet):
    for name, size in (("vol", 0.02), ("spread", 0.003)):
        price = figure(moved(sheet, name, size))
        yield figure(sheet, market_price=price, calibrate=name) - price


@law(0.01)
def tables_and_books_agree_with_the_price(sheet):
    for spot, price, _, floor, *_ in udfs.CB_TABLE("ladder", sheet)[5:14:4]:
        yield price - figure(live(sheet), spot=spot)
        yield floor - figure(live(sheet), "bond floor", spot=spot)
    rows = [
        row[: 1 + max(j for j, cell in enumerate(row) if cell != "")] for row in udfs.CB_TABLE("terms", sheet) if row[0]
    ]
    book = [["name", "spot", "coupon"], ["A", sheet["spot"], sheet["coupon"]]]
    yield udfs.CB_BOOK(book, "dirty price", terms=[["*", *row] for row in rows])[1][1] - figure(sheet)


@pytest.mark.parametrize("name", LAWS)
def test_law(name):
    breaches, tolerance = LAWS[name]
    sizes = [(abs(size), seed) for seed, sheet in enumerate(SHEETS) for size in breaches(sheet)]
    over = [pair for pair in sizes if not pair[0] <= tolerance]
    assert sizes and len(over) <= max(len(sizes) // 10, 1) and all(size <= 4 * tolerance for size, _ in over), over
