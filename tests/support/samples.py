"""Small inputs that several files of tests use."""

import math

import QuantLib as ql

from xlcb import Convertible, Credit, Curve, Market

HAZARD, RISKLESS = Credit("hazard"), Market(100, 0.03, 0.3)

PLAIN = {"spot": 92, "conversion_price": 100, "maturity": 4, "coupon": 0, "rate": 0.03, "spread": 0.011, "vol": 0.35}
PLAIN |= {"model": "hazard"}
SKEW = [["% of spot", 80, 100, 120], [1, 0.45, 0.4, 0.37], [5, 0.44, 0.4, 0.38]]


day = ql.Date.from_date


CURVE = Curve((0.5, 2, 5, 10), (0.02, 0.025, 0.035, 0.04))


PERPETUAL = Convertible(1, math.inf, 0.06, frequency=4)
