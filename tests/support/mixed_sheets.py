"""Seeded term sheets that mix clauses, as dicts. Face and conversion price are 100, so every size is in points."""

import random
from datetime import date, timedelta

TODAY = date(2025, 6, 30)


def on(years):
    return TODAY + timedelta(round(365 * years))


def _soft_call(draw, life):
    return {"call": [[on(life - 3), on(life), 100, 130]], "call_notice": draw.choice([30, 45])}


def _counted_call(draw, life):
    return _soft_call(draw, life) | {"trigger_days": draw.choice(["20 of 30", "15 of 30"])}


def _put(draw, life):
    return {"put": [[on(life / 2), 100]]}


def _dividends(draw, life):
    rows = [[on(year + 0.3), 2.0] for year in range(6)]
    return {"dividend": rows, "dividend_protection": "ratio", "dividend_threshold": 1.2}


def _reset(draw, life):
    return {"reset": [[on(life / 3), 100, 80]]}


def _takeover(draw, life):
    return {"takeover_rate": draw.uniform(0.01, 0.05)}


def _k_factor(draw, life):
    return {"k_factor": draw.uniform(0.3, 1.2)}


def _surface(draw, life):
    level = draw.uniform(0.45, 0.6)
    rows = [[tenor, level + 0.03, level, level - 0.01, level - 0.02] for tenor in (1, 3, 6)]
    return {"vol": [["% of spot", 80, 100, 120, 150], *rows], "vol_model": draw.choice(["net", "local"])}


_CALLS = _counted_call, _soft_call, _counted_call, lambda draw, life: {}
_MARKS = _k_factor, _surface, lambda draw, life: {}


def mixed_sheet(seed):
    """The seed picks the call and what follows the share in turn, so that twelve in a row have every pair."""
    draw = random.Random(seed)
    life = draw.uniform(1, 5.5)
    sheet = {
        "spot": draw.uniform(65, 122), "conversion_price": 100, "maturity": on(life), "valuation_date": TODAY,
        "coupon": draw.uniform(0, 0.04), "vol": draw.uniform(0.25, 0.5), "rate": draw.uniform(0.02, 0.045),
        "spread": draw.uniform(0.005, 0.03), "model": "hazard",
    }  # fmt: skip
    others = draw.sample([_put, _dividends, _reset, _takeover], 2)
    for clause in (_CALLS[seed % len(_CALLS)], _MARKS[seed % len(_MARKS)], *others):
        sheet |= clause(draw, life)
    return sheet
