"""Converged convertibles against independent solvers, on seeded random bonds."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks import daily_lattice, independent
from benchmarks.independent import Bond
from benchmarks.term_sheets import KINDS, Rows, term_sheets
from udfs import read_bond
from xlcb import BondValuation, Call, Convertible, Credit, Market, Put, value_bond
from xlcb.base.parallel import thread_map

TERMS = ("plain", "put and dividends", "soft call", "hard call")
FIGURES = ("price", "delta", "gamma", "vega", "rho", "cs01")
_FINENESS = 2  # of the reference, for every bond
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


def _gaps(ours: BondValuation, exact: np.ndarray) -> np.ndarray:
    """On a face of 100 that converts into one share; from gamma on, as a share of the figure."""
    face, ratio = ours.bond.face / 100, ours.bond.conversion_ratio
    units = np.array([face, ratio, ratio**2 / face, face, face, face])
    gaps = np.abs([getattr(ours, name) for name in FIGURES] - exact) / units
    gaps[2:] /= np.maximum(np.abs(exact / units)[2:], _LEAST)
    return gaps


def errors(bond: Bond, exact: np.ndarray | None = None) -> np.ndarray:
    exact = reference(bond, _FINENESS) if exact is None else exact
    # A bond that is called or converted today has no slopes, however near the boundary a bump takes it.
    if abs(exact[2]) < 1e-9 and (bond.call[0] == 0 or abs(exact[0] - bond.spot) < 1e-9):
        exact = np.r_[exact[:3], 0, 0, 0]
    return _gaps(value_bond(*as_ours(bond)), exact)


def listed_errors(sheet: Rows) -> np.ndarray:
    bond, market, credit = read_bond(sheet).instrument[:3]
    return _gaps(value_bond(bond, market, credit), daily_lattice.greeks(bond, market))


def _row(terms: str, model: str, errors: Iterable[np.ndarray]) -> str:
    gaps = np.array(list(errors))
    columns = zip(np.median(gaps, axis=0), gaps.max(axis=0), 2 * [".4f"] + 4 * [".2%"], strict=True)
    return f"| {terms} | {model} | {' | '.join(f'{usual:{s}} / {worst:{s}}' for usual, worst, s in columns)} |"


def table() -> Iterator[str]:
    yield "| Terms | Model | Price | Delta | Gamma | Vega | Rho | CS01 |\n|---|---|---|---|---|---|---|---|"
    for kind in KINDS:
        yield _row(kind, "hazard", thread_map(listed_errors, term_sheets(kind, 12)))
    for terms in TERMS:
        for model in ("hazard", "tf", "blended"):
            yield _row(terms, model, thread_map(errors, random_bonds(terms, model, 30)))
