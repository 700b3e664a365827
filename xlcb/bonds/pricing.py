"""The value and Greeks of a convertible: converged, or on a plain tree."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from xlcb.bonds import kernel, stochastic
from xlcb.bonds.contract import BLENDED, Convertible, Credit
from xlcb.bonds.converged import ConvergedBond, Solution
from xlcb.bonds.terms import COUPON, Terms, terms_of
from xlcb.errors import InputError, OutOfRange
from xlcb.greeks import BASIS_POINT, USUAL_BUMPS, Bumps, Slopes, Valuation, fine_bumps, lazy, theta_row, value_at_spot
from xlcb.lattice import layout as L
from xlcb.lattice import plain, steps
from xlcb.market import Market, value_at, values_of
from xlcb.trees import Tree

_BAND = 6.0  # standard deviations; the value is extended linearly beyond, which moves no digit to 1e-10
_CORRECTION_STEPS = (200, 201)  # an odd and an even tree err in opposite directions


def value_bond(
    bond: Convertible, market: Market, credit: Credit = BLENDED, tree: Tree | None = None, bumps: Bumps = USUAL_BUMPS
) -> "BondValuation":
    """Value `bond` on `tree`, or converged if there is none. `bumps` apply to a plain tree."""
    if credit.default_drift or credit.model == "hazard":
        if min(values_of(market.spread)) < 0:
            raise OutOfRange(
                f"spread is {min(values_of(market.spread)):.10g}, a negative chance of default in the {credit.model} "
                "model; give 0 or more, or use blended or tf."
            )
        hazard = max(values_of(market.spread)) / (1 - credit.recovery) * bond.maturity
        if hazard > 100:
            raise OutOfRange(f"spread and recovery imply {hazard:.0f} defaults by maturity; lower one of them.")
    if credit.has_stochastic_rates:
        kind = _PlainWithRates if tree else _ConvergedWithRates
        return kind(bond, market, credit, tree, bumps)
    return (_Plain if tree else _Converged)(bond, market, credit, tree, bumps)


class BondValuation(Valuation):
    """A convertible's dirty price per bond, and its Greeks in the same unit."""

    def __init__(self, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, bumps: Bumps) -> None:
        if tree:
            super().__init__(market, bumps)
        else:
            # Wide enough to smooth over the lattice, and narrow enough for curvature not to show. A call for cash
            # makes the blended value rough, so there the bumps are wider.
            is_rough = credit.model == "blended" and bond.has_cash_call
            super().__init__(market, fine_bumps(market, 0.1 if is_rough else 0.04), basis_points=25 if is_rough else 5)
        self.bond, self.credit, self.tree = bond, credit, tree
        self._reference_spot = credit.reference_spot or market.spot

    @abstractmethod
    def _probability(self) -> float: ...

    @lazy
    def conversion_probability(self) -> float:
        """The risk-neutral chance that the bond ends as shares."""
        return self._probability()

    @lazy
    def cs01(self) -> float:
        """The change in value for +1 bp of spread."""
        return self._slope("spread", self._rate_bump, self._rate_bump) * BASIS_POINT

    def in_market(self, market: Market) -> "BondValuation":
        """The same bond and method in another market. The k-factor's S₀ stays put."""
        credit = replace(self.credit, reference_spot=self._reference_spot)
        return value_bond(self.bond, market, credit, self.tree, self._bumps)


def bond_rows(terms: Terms, market: Market, credit: Credit, tree: Tree, band: float) -> np.ndarray:
    """The rows of a one-factor plain tree."""
    if tree.name == "adaptive-mesh":
        raise InputError("tree is adaptive-mesh, which refines an option's barrier or strike; use trinomial here.")
    fitted = steps.fit(tree, market, float(terms.stops[-1, L.STOP_TIME]), terms.strike, credit.default_drift)
    # Under hazard the k-factor bends the drift, so the share may leave any band.
    return plain.plain_rows(
        fitted, terms.stops, market.spot, plain.EVERY_NODE if credit.k_factor and credit.default_drift else band
    )


class _Plain(BondValuation):
    tree: Tree

    @lazy
    def _terms(self) -> Terms:
        return terms_of(self.bond, self.market)

    def _rows(self, market: Market) -> np.ndarray:
        return bond_rows(self._terms, market, self.credit, self.tree, _BAND)

    def _value(self, market: Market) -> float:
        return float(kernel.roll(self._rows(market), self._terms, self.credit, self._reference_spot)[0, 0])

    def _probability(self) -> float:
        layers = kernel.roll(self._rows(self.market), self._terms, self.credit, self._reference_spot, probability=True)
        return min(max(1 - float(layers[-1, 0]), 0.0), 1.0)

    def _two_steps_on(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rows(self.market)
        return rows, kernel.roll(rows, self._terms, self.credit, self._reference_spot, first_row=theta_row(rows))[0]

    def _theta(self) -> float:
        rows, values = self._two_steps_on()
        row = theta_row(rows)
        paid = float(self._terms.rights(rows)[:row, COUPON].sum())  # a coupon's drop is not time decay
        return (value_at_spot(rows, row, values, self.market.spot) + paid - self.price) / float(rows[row, L.TIME])


class _PlainWithRates(_Plain):
    def _value(self, market: Market) -> float:
        return float(stochastic.roll(self._terms, market, self.credit, self.tree).means[0, 0, 0])

    def _probability(self) -> float:
        stays = stochastic.roll(self._terms, self.market, self.credit, self.tree).means[0, 1, 0]
        return min(max(1 - float(stays), 0.0), 1.0)

    def _two_steps_on(self) -> tuple[np.ndarray, np.ndarray]:
        rows, means = stochastic.roll(self._terms, self.market, self.credit, self.tree, kept_steps=2)
        return rows, means[theta_row(rows), 0]


class _Converged(BondValuation):
    def _engine(self, effort: float) -> ConvergedBond:
        return ConvergedBond(self.bond, self.market, self.credit, effort, most_steps=15_000)

    @lazy
    def _solution(self) -> Solution:
        solution = self._engine(1.0).solve(self.market)
        # While the issuer really calls for cash, tf converges only as the spacing, which a large correction betrays.
        if self.credit.model == "tf" and self.bond.has_cash_call and abs(solution.correction) > 1e-4 * self.bond.face:
            return self._engine(12.0).solve(self.market)
        # At a spread this wide, blended may feed on its own conversion probability and have no limit.
        if self.credit.model == "blended" and value_at(self.market.spread, self.bond.maturity) * self.bond.maturity > 2:
            others = (self._engine(effort).solve(self.market).value for effort in (0.5, 0.7))
            if any(abs(other - solution.value) > 0.001 * max(solution.value, self.bond.face) for other in others):
                raise OutOfRange(
                    "spread is so high for this maturity that the blended value does not settle as the steps grow; "
                    "use the tf or hazard model."
                )
        return solution

    @lazy
    def _is_by_boundary(self) -> bool:
        """Whether converting now nearly pays, so that bumps must be narrow and the lattice fine."""
        parity = self.bond.conversion_ratio * self.market.spot
        return self.bond.conversion_start <= 0 and 0 < self.price - parity < 0.004 * parity

    @lazy
    def _bump_engine(self) -> ConvergedBond:
        if self._is_by_boundary:
            return self._engine(3.0)
        # A cash call doubles the steps for the price's sake; on shared nodes, differences do not need that.
        return self._engine(0.5 if self.bond.has_cash_call else 1.0)

    def _value(self, market: Market) -> float:
        return self._bump_engine.solve(market).value

    def _slope(self, name: str, up: float, down: float) -> float:
        if self._solution.is_exercised:
            return 0.0
        for scale in (1 / 2, 1 / 6, 1 / 16) if self._is_by_boundary else (1, 1 / 4):
            # Narrower, while a bump takes the spot across the exercise boundary
            higher, lower = (self._bump_engine.solve(self.market.moved(**{name: scale * x})) for x in (up, -down))
            if not (higher.is_exercised or lower.is_exercised):
                break
        return (higher.value - lower.value) / (scale * (up + down))

    def _price(self) -> float:
        return self._solution.value

    def _spot_slopes(self) -> Slopes:
        return Slopes(self._solution.delta, self._solution.gamma)

    def _theta(self) -> float:
        return self._solution.theta

    def _probability(self) -> float:
        if self.credit.model == "tf":
            return self._bump_engine.solve(self.market, probability=True).probability
        return self._solution.probability


class _ConvergedWithRates(BondValuation):
    """The converged value with rates held on their curve, plus what rate vol adds on the model's own tree."""

    def _as_hazard(self, market: Market) -> Market:
        times = np.linspace(0, self.bond.maturity, 4002)
        return stochastic.as_hazard_market(market, self.credit.recovery, times, every=10)

    @lazy
    def _engine(self) -> ConvergedBond:
        return ConvergedBond(self.bond, self._as_hazard(self.market), Credit("hazard", self.credit.recovery))

    @lazy
    def _solution(self) -> Solution:
        return self._engine.solve(self._as_hazard(self.market))

    @lazy
    def _trees(self) -> list[tuple[float, _PlainWithRates]]:
        """Plain trees with their weights in the correction."""
        if not self.credit.rate_vol:
            return []
        trees = []
        for count in _CORRECTION_STEPS:
            # A bump of one node spacing keeps the nodes where they were.
            spacing = 2 * max(values_of(self.market.vol)) * (self.bond.maturity / count) ** 0.5
            bumps = Bumps(min(max(spacing, 0.01), 0.2))
            for weight, credit in ((0.5, self.credit), (-0.5, replace(self.credit, rate_vol=0.0))):
                trees.append((weight, _PlainWithRates(self.bond, self.market, credit, Tree("crr", count), bumps)))
        return trees

    def _correction(self, figure: str) -> float:
        if self._solution.is_exercised and figure != "price":
            return 0.0
        try:
            return sum(weight * getattr(tree, figure) for weight, tree in self._trees)
        except OutOfRange as error:
            if not str(error).startswith("steps"):
                raise
            raise OutOfRange(
                f"vol is too low for the {self.credit.model} model's share tree at this rate and spread; raise it, "
                "give steps, or use the hazard model."
            ) from error

    def _value(self, market: Market) -> float:
        fixed_rates = self._engine.solve(self._as_hazard(market)).value
        return fixed_rates + sum(weight * tree._value(market) for weight, tree in self._trees)

    def _price(self) -> float:
        return self._solution.value + self._correction("price")

    def _spot_slopes(self) -> Slopes:
        return Slopes(
            self._solution.delta + self._correction("delta"), self._solution.gamma + self._correction("gamma")
        )

    def _theta(self) -> float:
        return self._solution.theta + self._correction("theta")

    def _probability(self) -> float:
        return min(max(self._solution.probability + self._correction("conversion_probability"), 0.0), 1.0)
