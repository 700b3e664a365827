"""What each worksheet function returns, and the contract that saved workbooks rely on."""

import inspect
import math
from datetime import date

import pytest
from pytest import approx

import udfs
from tests.support.references import black_scholes
from udfs.declare import FUNCTIONS
from xlcb import InputError, OutOfRange
from xlcb.base.kept import forget_all
from xlcb.grid.valuation import OnGrid

HAUG = (75, 1, 5, 0.06, 0.07, 0.03, 0.2, 0, 100, 1)
BOND = "spot conversion_ratio maturity coupon rate spread vol div_yield face frequency tree steps "
BOND += "calls puts dividends valuation_date options"
OPTION = "kind spot strike maturity rate vol div_yield exercise tree steps dividends valuation_date options"
RAINBOW = (
    "payoff kind spots strike maturity rate vols correlation div_yields exercise method steps options valuation_date"
)
TREE = "tree maturity steps rate vol div_yield spot strike options valuation_date"
RELEASED = {
    **{
        f"CB_{name}": BOND
        for name in ("PRICE", "DELTA", "GAMMA", "VEGA", "THETA", "RHO", "CS01", "ANALYTICS", "CASHFLOWS", "CONVERGENCE")
    },
    "CB_TREE": f"show {BOND}",
    "CB_IMPLIED_VOL": f"price {BOND.replace(' vol ', ' ')}",
    "CB_IMPLIED_SPREAD": f"price {BOND.replace(' spread ', ' ')}",
    "CB_SCENARIOS": f"spot_shifts vol_shifts {BOND}",
    "CB_EXPLAIN": f"spot_shift vol_shift {BOND}",
    "CB_BOOK": "bonds outputs rate valuation_date terms",
    "CB_RISK": "table bonds rate valuation_date terms scenarios by",
    "CB_BOOK_PNL": "before after rate before_date after_date terms by",
    "CB_VALUE": "terms outputs overrides rate spread vol div_yield",
    "CB_TABLE": "table terms overrides rate spread vol div_yield",
    "CB_SOLVE": "terms input target output overrides",
    "CB_PNL": "before after position hedge_shares",
    "RATE_CURVE": "quotes kind frequency valuation_date day_count interpolation",
    "CDS_CURVE": "quotes rate recovery valuation_date coupon interpolation",
    **{f"OPTION_{name}": OPTION for name in ("PRICE", "GREEKS", "CONVERGENCE")},
    "OPTION_TREE": f"show {OPTION}",
    "OPTION_IMPLIED_VOL": f"price {OPTION.replace(' vol ', ' ')}",
    "TREE_PARAMS": TREE,
    "TREE_MOMENTS": TREE,
    "RAINBOW_PRICE": RAINBOW,
    "RAINBOW_TREE": f"step {RAINBOW}",
    "RAINBOW_CONVERGENCE": RAINBOW,
    "RATE_TREE": "show model rate vol maturity steps mean_reversion valuation_date",
    "CURVE_VALUE": "curve maturity valuation_date",
    "SURFACE_VOL": "surface moneyness maturity valuation_date",
    "XLCB_WHY": "cell",
    "XLCB_FUNCTIONS": "",
    "XLCB_VERSION": "",
    "XLCB_CALL_TIME": "cells",
}
RELEASED_LABELS = {
    "CB_PRICE": "model quote conversion_start conversion_end forced_conversion redemption day_count "
    "issue_date recovery equity_drop k_factor rate_vol rate_correlation spot_bump vol_bump stretch skew inversion",
    "OPTION_CONVERGENCE": "payoff cash power barrier barrier_type rebate spot_bump vol_bump "
    "stretch skew inversion report tolerance",
    "RAINBOW_PRICE": "weights cash stretch",
}


def test_names_and_argument_order_are_as_released():
    """Saved workbooks rely on these. New arguments may only be added at the end."""
    assert {name: " ".join(inspect.signature(getattr(udfs, name)).parameters) for name in udfs.__all__} == RELEASED
    assert set(FUNCTIONS) == set(RELEASED)
    for name, labels in RELEASED_LABELS.items():
        options = next(arg for arg in FUNCTIONS[name].args if arg.name == "options")
        assert set(options.read.labels) >= set(labels.split())


def test_help_fits_the_wizard():
    for function in FUNCTIONS.values():
        assert all(10 < len(text) <= 255 for text in (function.help, *(arg.help for arg in function.args))), (
            function.name
        )
        assert sum(len(arg.name) + 1 for arg in function.args) <= 254
    assert [row[0] for row in udfs.XLCB_FUNCTIONS()[1:]] == list(FUNCTIONS)


@pytest.mark.parametrize(("tree", "height"), [("crr", 6), ("boyle", 11), ("heptanomial", 31)])
def test_a_grid_has_a_column_per_step_and_its_root_is_the_price(tree, height):
    grid = udfs.CB_TREE("value", *HAUG, tree)
    assert (len(grid), {len(row) for row in grid}) == (height, {6})
    assert [row[0] for row in grid] == [approx(udfs.CB_PRICE(*HAUG, tree, 5), abs=1e-10), *[""] * (height - 1)]
    shares = [row[5] for row in udfs.CB_TREE("stock", *HAUG, tree, dividends=[[2.5, 5]])]
    assert shares == sorted(shares, reverse=True) and len(shares) == height


def test_blank_steps_ignores_the_tree():
    assert udfs.CB_PRICE(*HAUG, "tian") == udfs.CB_PRICE(*HAUG, "heptanomial", 0) == approx(100.674, abs=0.01)


def test_plain_greeks_are_central_differences():
    def price(spot=75, vol=0.2):
        return udfs.CB_PRICE(spot, *HAUG[1:6], vol, *HAUG[7:], "tian", 50)

    assert udfs.CB_DELTA(*HAUG, "tian", 50) == approx((price(75.75) - price(74.25)) / 1.5)
    bumps = [["spot_bump", "4%"], ["vol_bump", 0.02]]
    assert udfs.CB_GAMMA(*HAUG, "tian", 50, options=bumps) == approx((price(78) - 2 * price() + price(72)) / 9)
    assert udfs.CB_VEGA(*HAUG, "tian", 50, options=bumps) == approx((price(vol=0.22) - price(vol=0.18)) / 0.04)


def test_price_and_every_greek_share_one_solve(monkeypatch):
    solves, solve = [], OnGrid._solve
    monkeypatch.setattr(OnGrid, "_solve", lambda *args, **named: solves.append(1) or solve(*args, **named))
    forget_all()
    for function in (
        udfs.CB_PRICE,
        udfs.CB_DELTA,
        udfs.CB_GAMMA,
        udfs.CB_VEGA,
        udfs.CB_THETA,
        udfs.CB_RHO,
        udfs.CB_CS01,
    ):
        function(*HAUG, calls=[[2, 5, 105]])
    assert len(solves) == 1


ZALANDO = {
    "spot": 80,
    "conversion_ratio": 1e5 / 92.25,
    "maturity": date(2027, 8, 6),
    "coupon": 0.00625,
    "rate": 0.02,
    "spread": 0.007,
    "vol": 0.4,
    "face": 1e5,
    "calls": [[date(2025, 8, 6), date(2027, 8, 6), 100, 150]],
    "valuation_date": date(2024, 12, 31),
}


def without(name):
    return {key: value for key, value in ZALANDO.items() if key != name}


def test_quotes_and_analytics():
    figures = dict(udfs.CB_ANALYTICS(**ZALANDO))
    assert list(figures) == [
        "dirty price",
        "clean price",
        "percent price",
        "accrued",
        "conversion price",
        "parity",
        "premium",
        "bond floor",
        "yield",
        "conversion probability",
        "delta",
        "gamma",
        "vega",
        "theta",
        "rho",
        "cs01",
        "delta % of parity",
        "hedge shares",
        "vega per point",
        "theta per day",
    ]
    dirty, accrued, parity = udfs.CB_PRICE(**ZALANDO), 312.5 * 147 / 184, 80e5 / 92.25
    percent = [["quote", "percent"]]
    assert (figures["accrued"], figures["parity"], figures["premium"]) == approx(
        (accrued, parity, (dirty - accrued) / parity - 1)
    )
    assert udfs.CB_PRICE(**ZALANDO, options=percent) == approx((dirty - accrued) / 1000) == figures["percent price"]
    assert figures["delta % of parity"] == approx(100 * udfs.CB_DELTA(**ZALANDO) / ZALANDO["conversion_ratio"])
    assert udfs.CB_IMPLIED_VOL(figures["percent price"], **without("vol"), options=percent) == approx(0.4, abs=1e-6)
    assert udfs.CB_IMPLIED_SPREAD(dirty, **without("spread")) == approx(0.007, abs=1e-6)
    assert udfs.CB_TREE("value", **ZALANDO, options=percent)[0][0] == approx(
        udfs.CB_PRICE(**ZALANDO, steps=5, options=percent)
    )


def test_scenarios_and_explain():
    table = udfs.CB_SCENARIOS([[-0.1], [0.02]], [[0, 0.01, 0.05]], **ZALANDO)
    assert (table[0], [row[0] for row in table]) == (["", 0, 0.01, 0.05], ["", -0.1, 0.02])
    assert table[1][3] == approx(
        udfs.CB_PRICE(**ZALANDO | {"spot": 72, "vol": 0.45}), abs=0.1
    )  # other nodes; face 100,000
    terms = dict(udfs.CB_EXPLAIN(0.02, 0.01, **ZALANDO))
    assert list(terms) == ["delta", "gamma", "vega", "sum", "exact", "residual"]
    assert terms["exact"] == approx(table[2][2] - udfs.CB_PRICE(**ZALANDO), abs=0.1)
    assert terms["exact"] == approx(terms["sum"], rel=0.01)


def test_cash_flows():
    header, *rows = udfs.CB_CASHFLOWS(**ZALANDO, puts=[["2024-01-01", 100], ["2026-05-06", 101]])
    assert header == ["event", "from", "to", "from date", "to date", "amount", "accrued", "trigger"]
    assert [row[3] for row in rows if row[0] == "coupon"] == [
        f"{year}-{month}-06" for year in (2025, 2026, 2027) for month in ("02", "08")
    ]
    assert [row[3:] for row in rows if row[0] in ("call", "put")] == [
        ["2025-08-06", "2027-08-06", 1e5, 0, approx(138.375)],
        ["2026-05-06", "2026-05-06", 101_000, approx(312.5 * 89 / 181), ""],
    ]


def test_a_bad_row_of_a_book_fails_alone():
    table = [
        ["My book", *[None] * 11],
        [
            "Name",
            "Spot",
            "Conversion Price",
            "Maturity",
            "Coupon",
            "Spread",
            "Vol",
            "Face",
            "call_from",
            "call_price",
            "call_trigger",
            "Position",
        ],
        ["Zalando", 80, 92.25, "2027-08-06", "0.625%", "70bp", 0.4, 1e5, "2025-08-06", 100, 150, 5],
        [None] * 12,
        ["Typo", 80, 92.25, 3, 0.01, 0.007, 40, *[None] * 5],
        [None, "#N/A", 92.25, 3, 0.01, 0.007, 0.4, *[None] * 5],
        ["No price", 80, 92.25, 3, 0.01, 0.007, 0.4, None, 1, None, None, None],
    ]
    header, good, *bad = udfs.CB_BOOK(table, "price, Delta", 0.02, "2024-12-31")
    assert header == ["name", "price", "delta", "status"]
    assert good == ["Zalando", udfs.CB_PRICE(**ZALANDO), udfs.CB_DELTA(**ZALANDO), "ok"]
    assert [row[:3] for row in bad] == [["Typo", "", ""], ["3", "", ""], ["No price", "", ""]]
    assert [row[3][:11] for row in bad] == ["vol is 40, ", "spot holds ", "call_price "]
    with pytest.raises(InputError, match="Did you mean spread"):
        udfs.CB_BOOK([["spot", "maturity", "coupon", "spred"], [1, 1, 0, 0]])


def test_josheski_and_apostolovs_steps():
    call, trees = ("call", 100, 110, 1, 0.006, 0.2, 0, ""), "crr, jarrow-rudd, tian, trigeorgis"
    table = udfs.OPTION_CONVERGENCE(
        *call, trees, [list(range(10, 111))], options=[["report", "steps"], ["tolerance", 0.1]]
    )
    assert table[1] == [0.1, 19, 16, 19, 19, approx(black_scholes(*call[:6]))]
    ratios = udfs.OPTION_CONVERGENCE(*call, "LR", [[101], [201]], options=[["report", "error ratio"]])
    assert [row[:2] for row in ratios] == [["steps", "leisen-reimer"], [101, ""], [201, approx(4, abs=0.1)]]


def test_convergence_tables():
    assert udfs.CB_CONVERGENCE(*HAUG, [["crr"], ["tian"]], 5)[1] == approx(
        [5, 100.2345655, 102.186903, 100.674], abs=2e-3
    )
    table = udfs.RAINBOW_CONVERGENCE(
        "max", "call", [[40, 40]], 40, 0.58333, 0.04879, [[0.2, 0.3]], 0.5, 0, "", "beg, KR", 20
    )
    assert table[1] == approx([20, 5.4439, 5.4748, 5.4878], abs=1e-4)


def test_tree_parameters_and_moments():
    up = math.exp(0.2)
    p = (math.exp(0.07) - 1 / up) / (up - 1 / up)
    assert dict(udfs.TREE_PARAMS("crr", 5, 5, 0.07, 0.2)) == approx(
        {"dt": 1, "up": up, "down": 1 / up, "p up": p, "p down": 1 - p}
    )
    moments = udfs.TREE_MOMENTS("crr", 5, 16, 0.01, 0.28)
    assert [*moments[1][1:], *moments[2][1:]] == approx([1.0513, 1.0513, 0.5218, 0.5304], abs=5e-5)


def test_slices_and_rate_grids():
    grid = udfs.RAINBOW_TREE(1, "max", "call", [[40, 40]], 40, 1, 0.05, [[0.2, 0.3]], 0.5, steps=1)
    first, second = 40 * math.exp(0.2), 40 * math.exp(0.3)
    assert grid == [
        ["", approx(second), approx(1600 / second)],
        approx([first, second - 40, first - 40]),
        approx([1600 / first, second - 40, 0]),
    ]
    rates = udfs.RATE_TREE("rate", "Ho Lee", 0.03, 0.01, 2, 2)
    assert rates[0][0] == approx(0.03) and rates[0][1] - rates[1][1] == approx(0.02)
    assert udfs.RATE_TREE("middle", "hull-white", 0.03, 0.01, 2, 2)[0][0] == approx(2 / 3)


def test_market_look_ups():
    assert [udfs.CURVE_VALUE([[1, 20], [5, 60]], t) for t in (0.5, "2Y", 9)] == [20, 30, 60]
    assert udfs.SURFACE_VOL([["", 80, 120], [1, 0.3, 0.2], [3, 0.28, 0.22]], "110%", 2) == approx(0.23)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (udfs.CB_PRICE, (*HAUG, "crr", 100_001)),
        (udfs.CB_TREE, ("value", *HAUG, "crr", 1001)),
        (udfs.CB_TREE, ("value", *HAUG, "heptanomial", 500)),
        (udfs.CB_PRICE, (*HAUG, "crr", 1001, "", "", "", "", [["model", "hung-wang"], ["rate_vol", 0.1]])),
        (udfs.CB_PRICE, (*HAUG, "crr", 100_000, "", "", "", "", [["model", "hazard"], ["k_factor", 1]])),
        (udfs.CB_SCENARIOS, ([[0.0] * 100], [[0.0] * 100], *HAUG)),
        (udfs.CB_CONVERGENCE, (*HAUG, "crr", [[90_000] * 20])),
        (udfs.CB_IMPLIED_VOL, (100, *HAUG[:6], *HAUG[7:], "crr", 50_000)),
        (udfs.CB_BOOK, ([["spot", "vol", "rate"], *[[1, 1, 1]] * 20_001],)),
        (udfs.RATE_TREE, ("rate", "ho-lee", 0.03, 0.01, 5, 5000)),
        (udfs.RAINBOW_PRICE, ("max", "call", [[1] * 5], 1, 1, 0, [[0.2] * 5], 0, 0, "", "spectral", 100_000)),
    ],
)
def test_work_past_a_limit_is_refused(function, arguments):
    with pytest.raises(OutOfRange, match="limit"):
        function(*arguments)
