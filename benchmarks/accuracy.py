"""Measured errors: of options and the models with several factors, and of each tree against its time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import bond_errors, peers
from benchmarks.timing import race, shown
from xlcb import (
    Basket,
    Convertible,
    Credit,
    Market,
    Method,
    Option,
    Rainbow,
    Tree,
    rainbow_price,
    value_bond,
    value_option,
)
from xlcb.base.parallel import thread_map
from xlcb.lattice.trees import TREES
from xlcb.market.credit import MODELS

Case = tuple[Convertible, Market]


def _bonds(terms: str, count: int) -> list[Case]:
    return [bond_errors.as_ours(bond)[:2] for bond in bond_errors.random_bonds(terms, "blended", count)]


def _rate_model_error(credit: Credit, case: Case) -> float:
    """Against the same correction taken from trees of four times the steps."""
    fixed = replace(credit, rate_vol=0.0)
    added = [
        value_bond(*case, credit, Tree("crr", n)).price - value_bond(*case, fixed, Tree("crr", n)).price
        for n in (800, 801)
    ]
    return abs(value_bond(*case, credit).price - value_bond(*case, fixed).price - float(np.mean(added)))


def _tree_gap(case: Case) -> float:
    prices = [value_bond(*case, tree=Tree(name, 20_000)).price for name in ("crr", "jarrow-rudd", "tian", "haahtela")]
    return value_bond(*case).price - float(np.mean(prices))


def others() -> Iterator[str]:
    yield "| Value | Cases | Worst error |\n|---|---|---|"
    random, errors = np.random.default_rng(2), []
    for _ in range(500):
        kind, years = random.choice(["put", "put", "call"]), random.choice([1 / 12, 0.5, 1, 2, 5, 10])
        strike, rate, vol, div_yield = random.uniform([70, 0, 0.08, 0], [140, 0.1, 0.6, 0.06])
        exact = peers.american_option(kind, strike, years, peers.process(100, rate, vol, div_yield))
        errors.append(
            abs(value_option(Option(kind, strike, years, "american"), Market(100, rate, vol, div_yield)).price - exact)
        )
    yield f"| American option, against QuantLib's QdFp | 500 | {max(errors):.1e} |"
    gaps = list(thread_map(_tree_gap, _bonds("hard call", 100)))
    median = f"median {np.median(gaps):.2f}"
    yield f"| blended with a hard call, above four plain trees of 20,000 steps; {median} | 100 | {max(gaps):.2f} |"
    for model in MODELS[3:]:
        cases = [
            (bond, replace(market, rate=abs(market.rate) + 0.01, spread=market.spread / 2))
            for terms in ("plain", "soft call")
            for bond, market in _bonds(terms, 10)
        ]
        errors = list(thread_map(partial(_rate_model_error, Credit(model, rate_vol=0.25, rate_correlation=0.3)), cases))
        yield f"| {model}, plain and soft-callable, against a correction from 800 steps | 20 | {max(errors):.4f} |"
    for assets, steps in ((2, 1200), (3, 200), (4, 60), (5, 28)):
        basket = Basket((100, 95, 105, 98, 102)[:assets], 0.05, (0.2, 0.3, 0.25, 0.35, 0.15)[:assets], 0.2, 0.03)
        option = Rainbow("basket", "put", 100, 1, "american")
        fine, coarse = (rainbow_price(option, basket, Method("cholesky", n)) for n in (steps, steps // 2))
        error = abs(rainbow_price(option, basket) - (2 * fine - coarse))
        yield f"| American basket put on {assets} assets, against cholesky from {steps} steps | 1 | {error:.4f} |"


def trees() -> Iterator[str]:
    yield "| Tree | European, 100 | European, 1,000 | American, 1,000 | Time | Convertible, 1,000 | Time |"
    yield "|---|---|---|---|---|---|---|"
    market, bond = Market(100, 0.05, 0.3), (Convertible(1, 5, 0.06, frequency=1), Market(75, 0.07, 0.2, 0, 0.03))

    def put(exercise: str, tree: Tree | None) -> float:
        return value_option(Option("put", 90, 1, exercise), market, tree).price

    def convertible(tree: Tree | None) -> float:
        return value_bond(*bond, tree=tree).price

    for name in TREES:
        cells = []
        columns = (
            (partial(put, "european"), 100),
            (partial(put, "european"), 1000),
            (partial(put, "american"), 1000),
            (convertible, 1000),
        )
        for k, (price, steps) in enumerate(columns[: 3 if name == "adaptive-mesh" else 4]):
            exact = price(None)
            errors = [price(Tree(name, round(n))) - exact for n in np.linspace(0.8 * steps, 1.2 * steps, 38)]
            cells.append(f"{np.sqrt(np.mean(np.square(errors))):.1e}")
            if k > 1:
                cells.append(shown(race(partial(price, Tree(name, steps)))[0]))
        yield f"| {name} | {' | '.join([*cells, '', ''][:6])} |"
