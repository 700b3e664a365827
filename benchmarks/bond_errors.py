"""Converged convertibles against the independent solver, on seeded random bonds."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks import independent
from benchmarks.independent import Bond
from xlcb import Call, Convertible, Credit, Market, Put, value_bond
from xlcb.base.parallel import thread_map

TERMS = ("plain", "put and dividends", "soft call", "hard call")
FIGURES = ("price", "delta", "gamma", "vega", "rho", "cs01")
AIMS = (0.001, 0.0002, 0.005, 0.003, 0.003, 0.003)
_LEAST = np.array([1e-3, 5, 20, 2e-3])  # of gamma, vega, rho and CS01, to which their errors are relative


def random_bonds(terms: str, model: str, count: int) -> list[Bond]:
    random, bonds = np.random.default_rng(1), []
    for _ in range(count):
        years = float(random.choice([0.5, 1, 2.3, 3, 5, 7, 10]))
        coupon, frequency = float(random.choice([0, 0.01, 0.03, 0.06, 0.08])), int(random.choice([1, 2, 4]))
        spot, rate, vol, div_yield, spread = random.uniform(
            [50, -0.005, 0.15, 0, 0.002], [150, 0.07, 0.55, 0.06, 0.05]
        ).tolist()
        start, price = years * float(random.choice([0, 0.3, 0.6])), float(random.choice([100, 103, 110]))
        bond = Bond(spot, years, coupon, frequency, rate, spread, vol, div_yield, model)
        if terms == "put and dividends":
            bond = bond._replace(put=(years * random.random(), price))
            bond = bond._replace(dividends=tuple((float(time), 2.5) for time in np.arange(random.random(), years)))
        elif terms != "plain":
            bond = bond._replace(call=(start, price, 130.0 if terms == "soft call" else 0.0))
        bonds.append(bond)
    return bonds


def as_ours(bond: Bond) -> tuple[Convertible, Market, Credit]:
    start, price, trigger = bond.call
    calls = [Call(start, bond.years, price / 100, trigger / 100)] if start < math.inf else []
    calls += [Call(time, time, price / 100) for time in bond.call_dates]
    puts = (Put(bond.put[0], bond.put[1] / 100),) if bond.put[0] < math.inf else ()
    return (
        Convertible(1, bond.years, bond.coupon, frequency=bond.frequency, calls=tuple(calls), puts=puts),
        Market(bond.spot, bond.rate, bond.vol, bond.div_yield, bond.spread, bond.dividends),
        Credit(bond.model),
    )


def reference(bond: Bond, fineness: int) -> np.ndarray:
    # Under a high yield the exercise boundary sweeps far in each coupon period, which needs more steps.
    steps = round(500 * max(1.0, bond.years * bond.div_yield / 0.12))
    return independent.greeks(bond, 0.001 / fineness, fineness * steps, 1 if fineness > 1 else 2)


def errors(bond: Bond) -> np.ndarray:
    """The quick reference is itself off by up to 5% in a Greek, so a gap past AIMS is measured again on finer ones."""
    ours = value_bond(*as_ours(bond))
    is_rough = bond.model == "blended" and bond.call[0] < math.inf and not bond.call[2]  # on any grid
    for fineness in (1, 2) if is_rough else (1, 2, 4, 8):
        exact = reference(bond, fineness)
        # A bond that is called or converted today has no slopes, however near the boundary a bump takes it.
        if abs(exact[2]) < 1e-9 and (bond.call[0] == 0 or abs(exact[0] - bond.spot) < 1e-9):
            exact = np.r_[exact[:3], 0, 0, 0]
        gaps = np.abs([getattr(ours, name) for name in FIGURES] - exact)
        gaps[2:] /= np.maximum(np.abs(exact[2:]), _LEAST)
        if (gaps <= AIMS).all():
            break
    return gaps


def table() -> Iterator[str]:
    yield "| Terms | Model | Price | Delta | Gamma | Vega | Rho | CS01 |\n|---|---|---|---|---|---|---|---|"
    for terms in TERMS:
        for model in ("hazard", "tf", "blended"):
            gaps = np.array(list(thread_map(errors, random_bonds(terms, model, 100))))
            columns = zip(np.quantile(gaps, 0.95, axis=0), gaps.max(axis=0), 2 * [".4f"] + 4 * [".2%"], strict=True)
            yield f"| {terms} | {model} | {' | '.join(f'{most:{s}} / {worst:{s}}' for most, worst, s in columns)} |"
