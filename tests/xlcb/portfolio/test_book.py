"""The book as a library, on bonds with a closed form and on an instrument that is no bond."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.references import black_scholes
from xlcb import Convertible, InputError, Market, Option
from xlcb.portfolio import (
    Book,
    Doubt,
    Failure,
    ListedOption,
    MarkedBond,
    Position,
    Scenarios,
    Status,
    explain,
    hedges,
    history,
    revalue,
    totals,
    value,
)  # fmt: skip

DAYS = [date(2025, 1, 1) + timedelta(k) for k in range(40)]
MOVES = np.linspace(-0.04, 0.05, 40)


def worth(spot, years=3):
    return 100 * math.exp(-0.03 * years) + black_scholes("call", spot, 100, years, 0.03, 0.3, 0)


def bond(spot=90, years=3, **marks):
    return MarkedBond(Convertible(1, years, 0, conversion_start=years), Market(spot, 0.03, 0.3), **marks)


BOOK = Book(
    [
        Position("A", bond(), 100, "AAA", "USD", stock_position=-30, tags={"desk": "x"}),
        Position("B", bond(120), -50, "BBB", "EUR", base_fx=1.2, tags={"desk": "x"}),
    ]
)
FAILED = Position("C", Failure("no spot", InputError("no spot")), 1, "AAA", "USD")


def test_totals_are_by_currency_or_in_the_base():
    rows = list(value(BOOK, ["price", "position value"]))
    in_base = 100 * worth(90) - 50 * 1.2 * worth(120)
    found = {key: total.amounts["position value"] for key, total in totals(rows).items()}
    assert found == approx({"USD": 100 * worth(90), "EUR": -50 * worth(120), "all": in_base}, abs=0.1)
    assert totals(rows, "desk")["x"].amounts == approx({"position value": in_base}, abs=0.1)
    with pytest.raises(InputError, match="by is 'sector'"):
        totals(rows, "sector")


def test_hedges_net_the_shares():
    first, _ = hedges(value(BOOK, ["position hedge shares", "net delta"]))
    delta = 100 * (worth(90.01) - worth(89.99)) / 0.02
    assert first[:2] == ("AAA", 1) and first[2:] == approx((delta, -30, delta - 30, 30 - delta), abs=0.01)


def test_a_failure_is_a_value_that_spoils_its_totals_and_warns():
    rows = list(value(Book([*BOOK, FAILED]), ["position value"]))
    assert [row.status for row in rows] == [Status.OK, Status.OK, Status.FAILED]
    assert rows[2].record()["remarks"] == "no spot"
    with pytest.warns(Doubt, match="C: no spot"):
        sums = totals(rows)
    assert [math.isnan(total.amounts["position value"]) for total in sums.values()] == [True, False, True]


def test_value_at_risk_and_shortfall_are_those_of_the_worst_days():
    def change(move):
        a, b = (worth(spot * (1 + move)) - worth(spot) for spot in (90, 120))
        return 100 * a - 30 * 90 * move - 50 * 1.2 * b

    result, losses = revalue(BOOK, Scenarios(DAYS, {"all": {"share": MOVES}})), -np.sort(list(map(change, MOVES)))
    assert (result.value_at_risk(0.95), result.shortfall(0.95)) == approx((losses[1], losses[:2].mean()), abs=0.1)
    with pytest.raises(InputError, match="needs 100 scenarios"):
        result.value_at_risk()


def test_value_at_risk_warns_of_a_share_that_was_not_moved():
    with pytest.warns(Doubt, match="B: the history has no move of share for it on 40 of 40 days"):
        revalue(BOOK, Scenarios(DAYS, {"AAA": {"share": MOVES}})).value_at_risk(0.95)


@pytest.mark.parametrize(
    ("moves", "message"),
    [({"share": [-20]}, "a move of -2,000%"), ({"shares": [0]}, "Did you mean share"), ({"vol": []}, "one for each")],
)
def test_scenarios_check_themselves(moves, message):
    with pytest.raises(InputError, match=message):
        Scenarios(["Crash"], {"all": moves})


def test_a_position_checks_itself():
    with pytest.raises(InputError, match="instrument is a Convertible; give a MarkedBond"):
        Position("A", bond().bond)
    with pytest.raises(InputError, match="base_fx is 0"):
        Position("A", bond(), base_fx=0)


def test_pnl_adds_up_to_the_change_in_value():
    later = Book([Position("a", bond(95, 2.9), 120, "AAA", "USD"), Position("N", bond(), 1)])
    held, sold, new = explain(BOOK, later)
    assert held.values["total"] == approx(100 * (worth(95, 2.9) - worth(90)) - 30 * 5, abs=0.1)
    assert held.values["bought less sold"] == approx(20 * worth(95, 2.9), abs=0.1)
    assert (sold.events, new.events, sold.values["total"]) == (["sold"], ["new"], 0)


def test_a_history_carries_the_gap_over_a_day_with_no_mark():
    marks = worth(90) - 2, None, worth(90) - 5
    rows = list(history(Book([Position("A", bond(market_price=mark), 10, day=day)]) for mark, day in zip(marks, DAYS)))  # noqa: B905
    assert [row.values["total"] for row in rows] == [None, approx(0), approx(-30)]
    assert [row.status for row in rows] == [Status.OK, Status.FLAGGED, Status.OK]


def test_a_position_need_not_be_a_convertible():
    calls = ListedOption(market=bond().market, option=Option("call", 100, 3))
    book = Book([Position("A", bond(), 10), Position("calls", calls, -10)])
    assert totals(value(book, ["position value"]))["all"].amounts["position value"] == approx(
        1000 * math.exp(-0.09), abs=0.01
    )
    assert revalue(book, Scenarios(["Crash"], {"all": {"share": [-0.3]}})).changes == approx([0], abs=0.02)
