"""Section 6 of Giribone et al.: four trees on every share, maturity and conversion price."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import InputError, check_between, check_choice
from xlcb.base.parallel import run_all
from xlcb.bonds.contract import Convertible
from xlcb.bonds.pricing import value_bond
from xlcb.dax.market import DaxMarket
from xlcb.grid.valuation import OnGrid
from xlcb.lattice.trees import TREES, Tree
from xlcb.market.curves import value_at
from xlcb.market.inputs import Market

STUDY_TREES = ("crr", "jarrow-rudd", "tian", "haahtela")
MEASURES = ("price", "delta", "gamma", "vega")
MATURITIES = tuple(half_years / 2 for half_years in range(1, 21))
MONEYNESS = tuple(tenths / 10 for tenths in range(5, 16))
COUPON = 0.03
STEPS_PER_YEAR = 360
_BATCH = 11  # scenarios per task: a fraction of a second, so that Ctrl-C is prompt
_WIDEST_SMILE = 2.0  # highest vol over lowest, that one set of nodes suits


class Scenario(NamedTuple):
    ticker: str
    maturity: float  # years
    moneyness: float  # conversion price over spot
    market: Market

    @property
    def bond(self) -> Convertible:
        return Convertible(100 / (self.moneyness * self.market.spot), self.maturity, COUPON)

    @property
    def steps(self) -> int:
        return max(round(self.maturity * STEPS_PER_YEAR), 1)


def scenarios(
    market: DaxMarket,
    tickers: Sequence[str] = (),
    maturities: Sequence[float] = MATURITIES,
    moneyness: Sequence[float] = MONEYNESS,
) -> list[Scenario]:
    """Every combination; no tickers means all."""
    for ticker in tickers:
        check_choice("tickers", ticker, market.shares)
    for maturity in maturities:
        check_between("maturities", maturity, 0.01, 100)
    for level in moneyness:
        check_between("strikes as a fraction of spot", level, 0.01, 100)
    return [Scenario(*key, market.flat(*key)) for key in product(tickers or market.shares, maturities, moneyness)]


def _apart_from_the_strike(case: Scenario) -> tuple[object, ...]:
    return case.ticker, case.maturity, case.market.rate, case.market.spread, case.market.div_yield


def _along_smile(cases: Sequence[Scenario]) -> list[tuple[float, ...] | None]:
    """Converged figures of one share and maturity. Its bonds differ only in parity and vol, so they share a solve."""
    vols, ratios = (
        [value_at(case.market.share_vol, 0) for case in cases],
        [case.bond.conversion_ratio for case in cases],
    )
    if len(cases) < 3 or not 0 < max(vols) < _WIDEST_SMILE * min(vols):
        return [None] * len(cases)
    bond = Convertible(1.0, cases[0].maturity, COUPON)
    valuation = value_bond(bond, cases[0].market.unchecked(spot=100.0, vol=sum(vols) / len(vols)))
    assert isinstance(valuation, OnGrid)
    rows = valuation.along_vols([100 / case.moneyness for case in cases], vols)
    return [row and (row[0], row[1] * n, row[2] * n * n, row[3]) for row, n in zip(rows, ratios, strict=True)]


def _value_batch(trees: Sequence[str | None], batch: Sequence[Scenario]) -> np.ndarray:
    """The scenarios are of one share and maturity."""
    figures = np.empty((len(batch), len(trees), len(MEASURES)))
    shared: Sequence[tuple[float, ...] | None] = [None] * len(batch)
    with contextlib.suppress(InputError):  # each is then valued alone, and named if it fails
        shared = _along_smile(batch) if None in trees else shared
    for (i, scenario), (j, name) in product(enumerate(batch), enumerate(trees)):
        try:
            figures[i, j] = shared[i] if name is None and shared[i] else _alone(scenario, name)
        except InputError as error:
            where = f"{scenario.ticker} at {scenario.maturity:g} years and {scenario.moneyness:.0%}"
            raise type(error)(f"{where}: {error}") from None
    return figures


def _alone(scenario: Scenario, tree: str | None) -> list[float]:
    valuation = value_bond(scenario.bond, scenario.market, tree=Tree(tree, scenario.steps) if tree else None)
    return [getattr(valuation, measure) for measure in MEASURES]


def value_scenarios(
    cases: Sequence[Scenario],
    trees: Sequence[str | None],
    scheduler: str | None = None,
    progress: Callable[[int], object] = lambda done: None,
) -> np.ndarray:
    """Figures by scenario, tree and measure. A tree of None is the converged value."""
    for name in filter(None, trees):
        check_choice("trees", name, TREES)
    if not scheduler:
        _value_batch(trees, cases[:1])  # any compiling is then done on this thread, which Ctrl-C reaches
    smiles = (list(run) for _, run in groupby(cases, _apart_from_the_strike))
    batches = [smile[start : start + _BATCH] for smile in smiles for start in range(0, len(smile), _BATCH)]

    def reported() -> Iterator[np.ndarray]:
        for figures in run_all(partial(_value_batch, tuple(trees)), batches, scheduler):
            progress(len(figures))
            yield figures

    return np.concatenate(list(reported()))


@dataclass(frozen=True)
class Study:
    """The figures of a run, and what they say about the paper's two claims."""

    cases: Sequence[Scenario]
    trees: Sequence[str]
    figures: np.ndarray  # by scenario, tree and measure
    converged: np.ndarray  # by scenario and measure

    @property
    def price_gaps(self) -> np.ndarray:
        """Per scenario, the highest tree's price less the lowest's."""
        return np.ptp(self.figures[:, :, 0], axis=1)

    @property
    def errors(self) -> np.ndarray:
        """Each figure's distance from the converged one."""
        return np.abs(self.figures - self.converged[:, None])

    def vega_distances(self) -> dict[str, float]:
        """Over at-the-money bonds of 5 years or more: each tree's mean distance from the other trees' median vega."""
        chosen = [case.maturity >= 5 and abs(case.moneyness - 1) < 1e-9 for case in self.cases]
        vegas = self.figures[chosen, :, MEASURES.index("vega")]
        if not len(vegas) or len(self.trees) < 3:
            return {}
        return {
            name: float(np.abs(vegas[:, j] - np.median(np.delete(vegas, j, axis=1), axis=1)).mean())
            for j, name in enumerate(self.trees)
        }

    def findings(self) -> list[str]:
        """One sentence on each claim."""
        return [self._price_finding(), self._vega_finding()]

    def _price_finding(self) -> str:
        claim = "The paper: the trees never differ by more than a cent."
        if len(self.trees) < 2:
            return f"{claim} Not tested: it needs two trees or more."
        gaps = self.price_gaps
        worst = self.cases[int(gaps.argmax())]
        return (
            f"{claim} {'Holds' if gaps.max() <= 0.01 else 'Does not hold'}: they do in {(gaps > 0.01).sum():,} of "
            f"{len(gaps):,} scenarios; the median gap is {np.median(gaps):.4f} and the widest {gaps.max():.4f} "
            f"({worst.ticker}, {worst.maturity:g} years, {worst.moneyness:.0%})."
        )

    def _vega_finding(self) -> str:
        claim = "The paper: Tian's vega stands apart for long at-the-money bonds."
        distances = self.vega_distances()
        if "tian" not in distances:
            return f"{claim} Not tested: it needs tian, two other trees, a strike of 100% and 5 years or more."
        apart = distances["tian"] > 1.5 * max(distance for name, distance in distances.items() if name != "tian")
        listed = ", ".join(f"{name} {distance:.3f}" for name, distance in distances.items())
        return (
            f"{claim} {'Holds' if apart else 'Does not hold'}: from 5 years up, the mean distance from the other "
            f"trees' median vega is {listed} (apart means over 1.5 times the next)."
        )
