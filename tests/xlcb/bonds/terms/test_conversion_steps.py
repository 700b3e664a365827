"""A conversion price that changes on set dates."""

import math
from dataclasses import replace

from pytest import approx

from tests.support.clause_cases import SOFT, price
from tests.support.references import black_scholes
from xlcb import Convertible, Market


def test_a_step_that_has_passed_sets_the_ratio_and_one_to_come_moves_the_passed_dividends():
    assert replace(SOFT, conversion_steps=((-1, 90), (0, 80), (1, 70))).conversion_ratio == approx(1.25)
    bond = Convertible(1, 3, 0, conversion_start=3, dividend_protection="pass-through", conversion_steps=((1, 125),))
    paid = 0.8 * 100 * math.exp(-0.12) + 100 * -math.expm1(-0.04) + 0.8 * 100 * (math.exp(-0.04) - math.exp(-0.12))
    expected = paid + 0.8 * black_scholes("put", 100, 125, 3, 0.03, 0.3, 0.04)
    assert price(bond, Market(100, 0.03, 0.3, 0.04)) == approx(expected, abs=0.001)


def test_a_step_moves_a_counted_trigger():
    bond = replace(SOFT, trigger_days=(20, 30), conversion_start=0.6)
    stepped, restated = replace(bond, conversion_steps=((0.5, 115),)), replace(bond, conversion_ratio=100 / 115)
    assert price(stepped) == approx(price(restated), abs=0.01)
