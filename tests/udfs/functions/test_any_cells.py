"""For any cell values, every function returns finite cells, or raises an InputError that names an input."""

import math
import re
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from udfs.declare import FUNCTIONS, Options
from udfs.inputs.term_sheet import READER
from xlcb import InputError
from xlcb.bonds.desk.tree_grids import BOND_GRIDS
from xlcb.lattice.rates import RATE_MODELS
from xlcb.lattice.trees import TREES
from xlcb.market.credit import MODELS
from xlcb.options.contract import BARRIER_TYPES, PAYOFFS
from xlcb.rainbow.contract import RAINBOW_PAYOFFS
from xlcb.rainbow.methods import METHODS

EDGES = [0, 1e-300, 1e-12, 1e-9, 1e-6, 1e-3, 0.999, -0.999, 1, -1, 5, 100, 45657, 1e15, 1e300]
TEXTS = ["", " ", "0", "6%", "5Y", "1,250", "#N/A", "2027-08-06", "03/04/2027", "crr", "put", "model", "spot"]
cells = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(),
    st.integers(),
    st.sampled_from(EDGES),
    st.sampled_from(TEXTS),
    st.text(max_size=6),
    st.dates(),
    st.times(),
)
anything = st.one_of(cells, st.lists(st.lists(cells, max_size=4), max_size=4))

CURVE = [[0.5, 0.01], [3, 0.04]]
TIMES = [0, 1e-6, 0.4, 1, "2Y", 100, date(2026, 2, 28)]
# Values that get past the readers, so that the engines are reached; the first is an ordinary one.
PLAUSIBLE = {
    "spot": [100, 1e-6, 1e9],
    "conversion_ratio": [1, 0, 1e-9, 1e6],
    "maturity": [3, *TIMES],
    "coupon": [0.03, 0, 0.249, 0.999],
    "rate": [0.03, 0, -0.5, 0.999, CURVE],
    "spread": [0.02, 0, -0.01, 0.999, CURVE],
    "div_yield": [0, -0.5, 0.499, 0.999, CURVE],
    "vol": [0.3, 0, 1e-9, 1e-3, 5, [[1, 0], [3, 0.4]], [["", 80, 120], [1, 0.3, 0.2], [2, 0.3, 0.2]]],
    "face": [100, 1e-6, 1e12],
    "frequency": [2, 12],
    "tree": list(TREES),
    "steps": [7, None, 1, 2, 40],
    "kind": ["call", "put"],
    "strike": [100, 0, 1e-9, 1e12],
    "calls": [None, [[0, 3, 100]], [[1, 100, 20, 130], [0.4, 300]]],
    "puts": [None, [[0, 110], [1, 300]]],
    "dividends": [None, [[0.4, 3], [3, 2]], [[1e-6, 1e6]]],
    "valuation_date": [date(2024, 12, 31)],
    "price": [120, 0, 10, 1e9],
    "exercise": ["american", "european", [[0, 0.4, 7]]],
    "spot_shift": [0.1, -0.999, 10],
    "vol_shift": [0.01, -0.3],
    "spot_shifts": [[[0, -0.5]]],
    "vol_shifts": [0.1],
    "payoff": RAINBOW_PAYOFFS,
    "spots": [[[100, 90]], [[1e-6, 1, 1e9]]],
    "vols": [[[0.2, 0.3]], [[0, 5]], [[0.2, 0, 1]]],
    "correlation": [0.3, 1, -1],
    "div_yields": [0, 0.999],
    "method": METHODS,
    "step": [1, 0],
    "mean_reversion": [None, 1e-9, 100],
    "curve": [CURVE],
    "moneyness": [1.1],
    "cell": ["#NUM!"],
    "model": RATE_MODELS,
    "surface": [[["", 80, 120], [1, 0.3, 0.2]]],
    "outputs": ["price, yield, premium"],
    "table": ["ladder", "cashflows", "checks", "buckets", "takeover", "scenarios", "explain", "terms", "vega"],
    "overrides": [None, [["market price", 101], ["calibrate", "vol"]], [["maturity", 1e-6]], [["conversion_ratio", 0]]],
    "day_count": [None, "ACT/360", "30/360"],
    "interpolation": [None, "flat forward"],
    "position": [1, -1e9],
    "hedge_shares": [0, 1e9],
    "quotes": [CURVE, [[1e-6, 0.99], [100, 0]]],
    "recovery": [0.4, 0.99],
}
SHEET = [
    [name, PLAUSIBLE[name][0]] for name in ("spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol")
]
PLAUSIBLE |= {"terms": [SHEET], "before": [SHEET], "after": [SHEET, [*SHEET, ["put", 1, 110]]]}
OWN = {("CB_BOOK", "terms"): [None, [["*", "put", 1, 110]]], ("RATE_CURVE", "kind"): ["par", "zero", "discount"]}
OWN["OPTION_IMPLIED_VOL", "price"] = [20, 0, 105, 1e9]
OWN["CB_VALUE", "outputs"] = ["price", "all"]
OWN["CB_SOLVE", "input"] = ["coupon", "spot", "redemption", "stock_position"]
OWN["CB_SOLVE", "target"], OWN["CB_SOLVE", "output"] = [120, 0, 1e300], ["price", "delta"]
MIXED = [
    [
        "name",
        "type",
        "underlying",
        "spot",
        "conversion_price",
        "maturity",
        "coupon",
        "spread",
        "vol",
        "position",
        "kind",
    ],
    ["A", "convertible", "X", 100, 100, 3, 0.03, 0.02, 0.3, 10, None],
    ["X", "share", "X", 100, None, None, None, None, None, -5, None],
    ["P", "option", "X", 100, 90, 1, None, None, 0.3, 2, "put"],
    ["C", "cds", "X", None, None, 5, 0.01, 0.02, None, 1e6, None],
]
PLAUSIBLE |= {"cells": [SHEET], "by": [None, "type"], "before_date": [date(2024, 12, 31)]}
PLAUSIBLE["after_date"] = [date(2025, 1, 2), date(2024, 1, 2), date(2040, 1, 2)]
PLAUSIBLE["scenarios"] = [[["scenario", "share", "days"], ["A", move, days]] for move, days in ((-0.2, 0), (3, 3650))]
OWN["CB_RISK", "table"], OWN["CB_RISK", "bonds"] = ["totals", "hedges", "scenarios", "var", "checks"], [MIXED]
OWN["CB_BOOK_PNL", "before"], OWN["CB_BOOK_PNL", "after"] = [MIXED], [MIXED, MIXED[:3]]
OWN["CB_RISK", "terms"] = OWN["CB_BOOK_PNL", "terms"] = OWN["CB_BOOK", "terms"]


def usual(function, arg):
    return OWN.get((function.name, arg.name)) or PLAUSIBLE[arg.name]


OPTION_SETS = {
    "CB": [
        *([["model", m]] for m in MODELS[:3]),
        *([["model", m], ["k_factor", 10]] for m in MODELS[:3]),
        *([["model", m], ["rate_vol", v]] for m in MODELS[3:] for v in (0.2, 5)),
        [["model", "hazard"], ["recovery", 0.99], ["equity_drop", 0]],
        *([["model", "hazard"], ["vol_model", m], ["k_factor", k]] for m in ("net", "local") for k in (0, 2)),
        [["vol_model", "local"], ["interpolation", "flat forward"]],
        [["conversion_start", 1], ["conversion_end", 1], ["quote", "percent"]],
        [["forced_conversion", 50], ["redemption", 0]],
        [["issue_date", 0.4], ["conversion_start", -2], ["conversion_end", -1]],
    ],
    "OPTION": [
        *(
            [["barrier", level], ["barrier_type", kind], ["payoff", payoff], ["rebate", 1]]
            for kind in BARRIER_TYPES
            for level in (99.9999, 130)
            for payoff in PAYOFFS[:2]
        ),
        [["payoff", "digital"]],
        [["payoff", "power"], ["power", 0.01]],
        [["payoff", "power"], ["power", 10]],
        [["report", "ratio"]],
        [["vol_model", "local"]],
    ],
}
SHOWS = {
    "CB": BOND_GRIDS,
    "OPTION": ("stock", "value", "probability", "decision"),
    "RATE": ("rate", "state price", "up"),
}
BOOK_COLUMNS = ("spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol", "steps")


def plausible(function, arg):
    subject = function.name.split("_")[0]
    if (function.name, arg.name) == ("CB_BOOK", "bonds"):
        row = st.tuples(*(st.sampled_from(PLAUSIBLE[name][:4]) | cells for name in BOOK_COLUMNS))
        return st.lists(row, max_size=2).map(lambda rows: [BOOK_COLUMNS, *rows])
    special = {"options": [None, *OPTION_SETS.get(subject, ())], "show": SHOWS.get(subject)}
    values = special.get(arg.name) or usual(function, arg)
    return (
        st.sampled_from(values)
        if arg.name in ("options", "show", "tree", "steps")
        else st.just(values[0]) | st.sampled_from(values)
    )


def wild(arg):
    if isinstance(arg.read, Options):
        return anything | st.lists(st.tuples(st.sampled_from(list(arg.read.labels)), cells), max_size=2)
    if arg.name in ("terms", "overrides", "after"):
        labels = st.sampled_from([label for label in READER.labels if label != "steps"])
        rows = st.tuples(labels, cells) | st.tuples(labels, cells, cells, cells)
        return anything | st.lists(rows, max_size=2).map(lambda more: [*SHEET * (arg.name != "overrides"), *more])
    if arg.name == "steps":  # a large count is no fault, only slow
        return anything.filter(
            lambda value: "45657" not in str(value) and not (type(value) in (int, float) and 100 < value <= 1e5)
        )
    return anything


def names_an_input(function, message):
    names = {arg.name for arg in function.args} | set(READER.labels)
    names |= {label for arg in function.args if isinstance(arg.read, Options) for label in arg.read.labels}
    return bool(names & set(re.findall(r"[a-z_]+", message)))


def is_answered(function, values):
    try:
        result = function(*values)
    except InputError as error:
        assert names_an_input(function, str(error)), error
        return False
    rows = result if isinstance(result, list) else [[result]]
    assert len({len(row) for row in rows}) == 1
    assert all(isinstance(cell, str) or (type(cell) is float and math.isfinite(cell)) for row in rows for cell in row)
    return True


WITH_ARGUMENTS = [function for function in FUNCTIONS.values() if function.args]
each_function = pytest.mark.parametrize("function", WITH_ARGUMENTS, ids=lambda function: function.name)


@each_function
@settings(max_examples=40)
@given(st.data())
@pytest.mark.slow
@pytest.mark.sampled
def test_any_cell_in_any_place(function, data):
    values = [
        data.draw(plausible(function, arg)) if arg.name in ("show", "bonds", "options") else usual(function, arg)[0]
        for arg in function.args
    ]
    for position in data.draw(st.sets(st.integers(0, len(values) - 1), min_size=1, max_size=2)):
        values[position] = data.draw(wild(function.args[position]))
    is_answered(function, values)


@each_function
@pytest.mark.slow
@pytest.mark.sampled
def test_extremes_that_reach_the_engines(function):
    """Hypothesis starts with the ordinary values, which must be answered; and so must a fifth of all that it tries.

    An implied input is spared the second, as no input reaches a fixed price in most extreme markets.
    """
    answers = []

    @given(st.tuples(*(plausible(function, arg) for arg in function.args)))
    def attempt(values):
        answers.append(is_answered(function, values))

    attempt()
    assert answers[0]
    assert "IMPLIED" in function.name or sum(answers) >= len(answers) / 5
