"""A book in several currencies, with the shares that are sold against it."""

import csv

HEADER = ["name", "Ccy", "Underlying", "spot", "conversion_price", "maturity", "coupon", "position", "Shares held"]
BOOK = [
    HEADER,
    ["A 29", "USD", "AAA", 40, 50, 4, 0.02, 1000, "(900)"],
    ["A 31", "USD", "AAA", 40, 45, 6, 0.01, 500, -300],
    ["B 28", "JPY", "BBB", 900, 1000, 3, 0.0, 800_000, 0],
]
TERMS = [
    ["*", "spread", 0.02], ["*", "vol", 0.9], ["*", "model", "hazard"], ["USD", "rate", 0.04], ["USD", "base_fx", 1],
    ["JPY", "rate", 0.005], ["JPY", "base_fx", 0.0065], ["JPY", "vol", 0.5], ["AAA", "vol", 0.3], ["BBB", "vol", 0.25],
    ["A 31", "vol", 0.35], ["CHF", "rate", 0.01],
]  # fmt: skip
USD, JPY = {"spread": 0.02, "model": "hazard", "rate": 0.04}, {"spread": 0.02, "model": "hazard", "rate": 0.005}
SHEETS = [
    USD | {"spot": 40, "conversion_price": 50, "maturity": 4, "coupon": 0.02, "vol": 0.3},
    USD | {"spot": 40, "conversion_price": 45, "maturity": 6, "coupon": 0.01, "vol": 0.35},
    JPY | {"spot": 900, "conversion_price": 1000, "maturity": 3, "coupon": 0.0, "vol": 0.25},
]
HELD, SHARES, BASE_FX = (1000, 500, 800_000), (-900, -300, 0), (1, 1, 0.0065)


def read(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.reader(file))
