"""How curves of spreads and vols are read between their tenors."""

import math
from dataclasses import replace

import numpy as np
from pytest import approx

import xlcb
from tests.support.references import black_scholes
from tests.support.samples import RISKLESS
from xlcb import Convertible, Credit, Curve, Market, value_bond
from xlcb.bonds.desk.case import BondCase
from xlcb.bonds.desk.checks import doubts


def test_survival_never_rises():
    def survival(years, curve):
        return value_bond(Convertible(0, years, 0), Market(100, 0, 0.3, 0, curve), Credit("tf")).price

    steep = Curve((1, 5), (0.30, 0.07))
    found = [survival(years, steep) for years in np.linspace(1, 5, 17)]
    assert found == approx(100 * np.exp(-np.linspace(0.30, 0.35, 17)), abs=1e-6)
    rising = Market(100, 0, 0.3, 0, Curve((1, 5), (0.30, 0.05)))
    assert "survival" in " ".join(doubts(BondCase(Convertible(1, 3, 0.02), rising)))


def test_a_vol_curve_is_linear_in_total_variance_for_options_and_bonds():
    market, vol = replace(RISKLESS, vol=Curve((1, 3), (0.4, 0.25))), math.sqrt((0.16 + 0.1875) / 4)
    call = black_scholes("call", 100, 100, 2, 0.03, vol)
    assert xlcb.value_option(xlcb.Option("call", 100, 2), market).price == approx(call, abs=1e-6)
    assert value_bond(Convertible(1, 2, 0), market).price == approx(100 * math.exp(-0.06) + call, abs=0.001)
