"""What a Python caller may pass to the records, and what they show."""

import math
import pickle
from datetime import date

import pandas as pd
import pytest

from tests.support.references import black_scholes
from xlcb import Call, Convertible, Credit, Dates, InputError, Market, Put, Tree, TriggerDays, value_bond

DATES = Dates(date(2025, 1, 1), date(2030, 1, 1))


@pytest.mark.parametrize(
    "puts",
    [
        pd.DataFrame({"Price": [1.1], "Time": [2.0]}),
        {"Put Price": [1.1], "Years": [2]},
        [{"price": 1.1, "time": 2}],
        pd.DataFrame([[2, 1.1]]),
        {2: 1.1},
    ],
)
def test_columns_are_read_by_name(puts):
    assert Convertible(1, 5, 0.02, puts=puts).puts == (Put(2, 1.1),)


def test_columns_that_cannot_be_placed_are_refused():
    with pytest.raises(InputError, match="puts has the columns a, b, c; head them time, price"):
        Convertible(1, 5, 0.02, puts={"a": [1], "b": [1], "c": [1]})


def test_a_dated_bond_takes_dates_and_another_says_that_it_cannot():
    calls = pd.DataFrame({"Price": [1.0], "To": ["2028-01-01"], "From": [pd.Timestamp("2026-01-01")]})
    bond = Convertible(1, DATES.years, 0.02, dates=DATES, calls=calls, puts=[(date(2027, 1, 1), 1.0)])
    assert (bond.calls, bond.puts) == ((Call(1, 3, 1),), (Put(2, 1),))
    with pytest.raises(InputError, match="times are years from valuation"):
        Convertible(1, 5, 0.02, puts=[(date(2027, 1, 1), 1.0)])


def test_a_price_in_percent_is_refused_in_pythons_unit():
    with pytest.raises(InputError, match=r"100 times face; give a fraction of face, such as 1\.0"):
        Convertible(1, 5, 0.02, puts=[(2, 100)])


def test_a_pickled_bond_gains_no_clauses():
    bond = Convertible(1, 5, 0.02, calls=[(1, 5, 1, 1.3)], trigger_days=TriggerDays(20, 30))
    copy = pickle.loads(pickle.dumps(bond))
    del vars(copy)["clauses"]
    assert copy.clauses == bond.clauses and len(bond.clauses) == 1


def test_a_clauses_hooks_are_private():
    assert not {"check", "amend", "need", "lines", "doubts", "keep", "field", "has"} & set(dir(Convertible))


@pytest.mark.parametrize(("spot", "vol", "years"), [(70, 0.2, 1), (100, 0.35, 5), (150, 0.6, 9)])
def test_the_error_estimate_covers_the_error_against_a_closed_form(spot, vol, years):
    bond, market = Convertible(1, years, 0, conversion_start=years), Market(spot, 0.03, vol)
    exact = 100 * math.exp(-0.03 * years) + black_scholes("call", spot, 100, years, 0.03, vol, 0)
    valuation = value_bond(bond, market, Credit("hazard"))
    assert abs(valuation.price - exact) <= valuation.error_estimate < 0.05 and "error estimate" in repr(valuation)
    assert value_bond(bond, market, tree=Tree("crr", 50)).error_estimate is None
