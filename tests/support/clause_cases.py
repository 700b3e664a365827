"""A market, some plain bonds, and the table of clauses that tests try on them."""

import math
from dataclasses import replace

import pytest

from tests.support import lattice as L
from xlcb import Call, Convertible, Credit, MakeWhole, Market, Put, value_bond

HAZARD = Credit("hazard")
MARKET = Market(100, L.RATE, L.VOL, 0, L.SPREAD)
PLAIN = Convertible(1, 3, 0.04)
SOFT = replace(PLAIN, calls=(Call(1.2, 3, 1.0, 1.3),))
TABLE = MakeWhole((80, 100, 130, 200), (0, 3), ((0.25, 0.18, 0.1, 0), (0.25, 0, 0, 0)))
DIVIDENDS = ((0.7, 3.0), (1.7, 3.0), (2.7, 1.0))


def price(bond, market=MARKET, credit=HAZARD, tree=None):
    return value_bond(bond, market, credit, tree).price


PAYING = replace(MARKET, dividends=DIVIDENDS)
YIELDING = replace(MARKET, div_yield=0.12)
LOCKED = replace(SOFT, conversion_start=2.5)
AT_THE_END = replace(PLAIN, conversion_start=3)  # test_averaging.py bounds the rho of an earlier conversion
NOTICED = replace(SOFT, conversion_start=3, call_notice=60)
ONE_CLOSE = {"settled_in": "cash", "averaging_days": 1}
DATED_CALL = replace(PLAIN, calls=(Call(2, 2, 1.0),))
TAKEOVER_ONLY = {"make_whole": TABLE, "make_whole_on_call": False, "ratchet": 0.3, "issue": -1}
PASSED = {"dividend_protection": "pass-through"}
# The bond, its market, a clause's fields, their neutral values, and the way that the clause moves the value
CLAUSES = [
    (PLAIN, MARKET, {"coupon_steps": ((1, 0.05),)}, {"coupon_steps": ((1, 0.04),)}, 1),
    (PLAIN, MARKET, {"first_coupon": 0.5, "issue": -0.3}, {"first_coupon": 0.5, "issue": 0.0}, 1),
    (replace(PLAIN, maturity=3.01), MARKET, {"ex_coupon_days": 5}, {"ex_coupon_days": 2}, -1),
    (replace(PLAIN, puts=(Put(1, 1.1),)), MARKET, {"accretion": 0.03}, {"accretion": 0.0}, -1),
    (SOFT, MARKET, {"interest_on_conversion": "accrued"}, {"interest_on_conversion": "coupon"}, 1),
    (DATED_CALL, MARKET, {"interest_on_conversion": "none"}, {"interest_on_conversion": "coupon"}, -1),
    (SOFT, MARKET, {"trigger_days": (20, 30)}, {"trigger_days": None}, 1),
    (replace(SOFT, calls=(Call(1.2, 3, 1.0),)), MARKET, {"call_notice": 30}, {"call_notice": 0}, 1),
    (LOCKED, MARKET, {"convert_when_called": False}, {"convert_when_called": True}, -1),
    (SOFT, MARKET, {"make_whole": TABLE}, {"make_whole": MakeWhole((1, 900), (0,), ((0, 0),))}, 1),
    (SOFT, MARKET, {"make_whole": TABLE}, TAKEOVER_ONLY, 1),
    (SOFT, MARKET, {"coupon_make_whole": 2.5}, {"coupon_make_whole": 1.1}, 1),
    (SOFT, PAYING, {"dividend_protection": "ratio"}, {"dividend_protection": "ratio", "dividend_threshold": 3}, 1),
    (SOFT, PAYING, PASSED, PASSED | {"dividend_threshold": 3}, 1),
    (PLAIN, YIELDING, {"dividend_protection": "pass-through"}, {"dividend_protection": "none"}, 1),
    (PLAIN, YIELDING, {"conversion_trigger": 1.6}, {"conversion_trigger": 0.01}, -1),
    (SOFT, PAYING, {"resets": ((1, 1.0, 0.8),)}, {"resets": ((1, 5.0, 0.999),)}, 1),
    (PLAIN, MARKET, {"maximum_ratio": 1.2}, {"maximum_ratio": None}, -1),
    (PLAIN, MARKET, {"exchangeable": "unsecured"}, {"exchangeable": "no"}, -1),
    (PLAIN, MARKET, {"record_days": 15}, {"record_days": 0}, 1),
    (PLAIN, MARKET, {"called": (1.3, 1.0)}, {"called": (3, 1.0)}, -1),
    (replace(PLAIN, puts=(Put(1, 1.1),)), MARKET, {"gross_yield": 0.06}, {"gross_yield": 0.04}, -1),
    (SOFT, MARKET, {"call_delay": 0.5}, {"call_delay": 0.0}, 1),
    (SOFT, MARKET, {"takeover_rate": 0.1, "ratchet": 0.3, "issue": -1}, {"takeover_rate": 1e-6}, 1),
    (SOFT, MARKET, {"reset_trigger": 0.8, "reset_delay": 1.0}, {"reset_trigger": 0.8, "reset_floor": 1.0}, 1),
    (SOFT, PAYING, {"reset_trigger": 0.8, "reset_floor": 0.7}, {"reset_trigger": 0.8, "reset_floor": 0.99999}, 1),
    (PLAIN, MARKET, {"put_windows": ((1, 2, 1.05, 0.7),)}, {"put_windows": ((1, 2, 0.5),)}, 1),
    (SOFT, MARKET, {"floating_margin": 0.02}, {"floating_margin": 0.04 - 2 * math.expm1(L.RATE / 2)}, 1),
    (SOFT, MARKET, {"conversion_steps": ((1, 110),)}, {"conversion_steps": ((1, 100),)}, -1),
    (SOFT, PAYING, PASSED | {"dividend_thresholds": ((1, 3),)}, PASSED | {"dividend_thresholds": ((0, 3),)}, 1),
    (AT_THE_END, MARKET, {"settled_in": "net share", "averaging_days": 40}, ONE_CLOSE, -1),
    (NOTICED, MARKET, {"settled_in": "cash", "averaging_days": 40}, ONE_CLOSE, -1),
]  # fmt: skip
EACH_CLAUSE = pytest.mark.parametrize(
    ("bond", "market", "fields", "neutral", "way"), CLAUSES, ids=[str(c[2])[:45] for c in CLAUSES]
)
