"""The value and Greeks of an option: by closed form, converged, or on a plain tree."""

import math
from dataclasses import replace

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_choice, check_type
from xlcb.lattice import layout as L
from xlcb.lattice import moments, plain, rollback, steps
from xlcb.lattice.theta import theta_row, value_at_spot
from xlcb.lattice.trees import TREES, Tree
from xlcb.market.curves import value_at, values_of, vol_at
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import USUAL_BUMPS, Bumps, Slopes, Valuation
from xlcb.options import adaptive, kernel
from xlcb.options.closed_form import closed_form, has_closed_form
from xlcb.options.contract import Option
from xlcb.options.converged import Converged, OptionValuation, target_of, theta_by_equation
from xlcb.options.reference import NO_GRAFT, Graft, OptionProduct
from xlcb.options.terms import exercise_flags, stops_of
from xlcb.smile.fit import Fit

OPTION_GRIDS = ("stock", "value", "probability", "decision")
_BAND = 7.0  # standard deviations kept on a plain tree
_EXPIRED = 1e-8  # years


def value_option(option: Option, market: Market, tree: Tree | None = None, bumps: Bumps = USUAL_BUMPS) -> Valuation:
    """Value `option` on `tree`; without one, by closed form if there is one and otherwise converged."""
    fitted, barrier = _checked(option, market, tree), option.barrier
    if barrier and barrier.is_hit(market.spot):
        if not barrier.knocks_in:
            return _Settled(market, barrier.rebate)
        option = replace(option, barrier=None)
    if option.maturity < _EXPIRED:
        if option.barrier and option.barrier.knocks_in:
            return _Settled(market, option.barrier.rebate)
        return _Settled(market, *_exercised(option, market.spot, at_expiry=True))
    if tree:
        return _Plain(option, market, tree, bumps)
    if option.exercise == "american" and option.payoff == "digital" and not option.barrier:
        paid = option.pays_at(market.spot)
        if paid and min(values_of(market.rate)) >= 0:
            return _Settled(market, paid)
    return _ClosedForm(option, market) if has_closed_form(option, fitted) else Converged(option, market)


def _checked(option: Option, market: Market, tree: Tree | None) -> Market:
    """Returns the market with the share's own vol."""
    check_type("option", option, Option)
    check_type("market", market, Market)
    if not market.is_simple:
        raise InputError(
            "borrow, fx, compounding and the like are for convertibles; give an option market.simplified()."
        )
    if market.vol_model != FLAT:
        if tree:
            market.check_fits_trees()
        is_live = option.maturity >= _EXPIRED
        market = Fit(market, target_of(option, market)).market if is_live else market.unchecked(vol=0.0)
    market.vol_until(max(option.maturity, _EXPIRED))
    if option.power > 1:
        deviation = option.power * vol_at(market.share_vol, option.maturity) * math.sqrt(option.maturity)
        carry = max(map(abs, values_of(market.rate))) + max(map(abs, values_of(market.div_yield)))
        size = option.power * (abs(math.log(market.spot)) + carry * option.maturity) + deviation**2 + 8 * deviation
        if size > 500:
            raise OutOfRange(f"power is {option.power:g}, at which the payoff overflows; lower it, or vol or maturity.")
    return market


def _exercised(option: Option, spot: float, at_expiry: bool = False) -> tuple[float, float, float]:
    """The payoff at the spot, with its delta and gamma."""
    paid, power = option.pays_at(spot, at_expiry), option.power
    if not paid or option.payoff == "digital":
        return paid, 0.0, 0.0
    return paid, option.sign * power * spot ** (power - 1), option.sign * power * (power - 1) * spot ** (power - 2)


class _Settled(Valuation):
    """An option that has expired, been knocked out or been exercised."""

    error_estimate = 0.0

    def __init__(self, market: Market, value: float, delta: float = 0.0, gamma: float = 0.0) -> None:
        super().__init__(market, USUAL_BUMPS)
        self._amount, self._known_slopes = float(value), Slopes(delta, gamma)

    def _value(self, market: Market) -> float:
        return self._amount

    def _spot_slopes(self) -> Slopes:
        return self._known_slopes

    def _theta(self) -> float:
        return 0.0


class _ClosedForm(OptionValuation):
    error_estimate = 0.0

    def __init__(self, option: Option, market: Market) -> None:
        deviation = market.vol_quoted(option.strike_share, option.maturity) * math.sqrt(option.maturity)
        spot_bump = min(max(deviation * 4e-4, 1e-6), 1e-4) if deviation else 1e-3
        super().__init__(option, market, Bumps(spot_bump, 1e-5), basis_points=0.01)

    def _value(self, market: Market) -> float:
        return closed_form(self._option, self.fitted(market))

    def _price(self) -> float:
        return max(self._value(self.market), 0.0)

    def _theta(self) -> float:
        return theta_by_equation(self)


def _lattice(option: Option, market: Market, tree: Tree, band: float) -> tuple[np.ndarray, np.ndarray, Graft]:
    """A plain tree's rows, where it may be exercised, and the adaptive mesh's values around the strike."""
    stops = stops_of(option, market)
    fitted = steps.fit(tree, market, option.maturity, option.strike_share)
    rows = plain.plain_rows(fitted, stops, market.spot, band, float(option.power))
    graft = adaptive.strike_graft(option, rows) if tree.name == "adaptive-mesh" else NO_GRAFT
    return rows, exercise_flags(option, stops, rows), graft


class _Plain(OptionValuation):
    def __init__(self, option: Option, market: Market, tree: Tree, bumps: Bumps) -> None:
        if option.barrier:  # a bump must not cross the barrier
            gap = abs(option.barrier.level / market.spot - 1)
            bumps = replace(bumps, spot=max(min(bumps.spot, gap / 2), 1e-8))
        super().__init__(option, market, bumps)
        self._tree = tree
        self._on_barrier_mesh = tree.name == "adaptive-mesh" and option.barrier is not None

    def _value(self, market: Market) -> float:
        option, tree, market = self._option, self._tree, self.fitted(market)
        if self._on_barrier_mesh:
            return max(adaptive.barrier_mesh(option, market, tree.step_count).value, 0.0)
        is_path_free = option.exercise == "european" and not (option.barrier or market.dividends_until(option.maturity))
        if is_path_free and tree.name != "adaptive-mesh":
            fitted = steps.fit(tree, market, option.maturity, option.strike_share)
            shares, probabilities = moments.final_nodes(fitted, market.spot)
            discount = math.exp(-value_at(market.rate, option.maturity) * option.maturity)
            with np.errstate(over="ignore"):
                return discount * float(probabilities @ np.minimum(option.pays(shares, at_expiry=True), 1e300))
        rows, exercisable, graft = _lattice(option, market, tree, _BAND)
        value = float(kernel.roll(option, rows, exercisable, graft=graft)[0, 0])
        return value if value > 1e-150 else 0.0

    def _theta(self) -> float:
        if self._on_barrier_mesh:  # its spot is on no coarse node
            exercised = self._option.exercise == "american" and self.price <= self._option.pays_at(self.market.spot)
            return 0.0 if exercised else theta_by_equation(self)
        rows, exercisable, graft = _lattice(self._option, self.fitted(self.market), self._tree, _BAND)
        row = theta_row(rows)
        values = kernel.roll(self._option, rows[row:], exercisable[row:], graft=graft._replace(row=graft.row - row))[0]
        return (value_at_spot(rows, row, values, self.market.spot) - self.price) / float(rows[row, L.TIME])


def option_grid(show: str, option: Option, market: Market, tree: Tree) -> rollback.Grid:
    """One list per step, the highest share price first. `show` is one of OPTION_GRIDS."""
    check_choice("show", show, OPTION_GRIDS)
    branches = TREES[tree.name].branches
    limits.check_grid(tree.step_count, branches)
    market = _checked(option, market, tree)
    if option.maturity < _EXPIRED:
        raise OutOfRange("maturity is 0, which leaves no tree to show; give a later one, or use OPTION_PRICE.")
    if option.barrier and tree.name == "adaptive-mesh":
        raise InputError("tree is adaptive-mesh, whose meshes along a barrier fit no grid; use trinomial here.")
    if option.barrier and option.barrier.knocks_in and option.barrier.is_hit(market.spot):
        option = replace(option, barrier=None)
    rows, exercisable, graft = _lattice(option, market, tree, plain.EVERY_NODE)
    rollback.check_grid_nodes(rows)
    if show == "probability":
        columns = [np.ones(1)]
        for i in np.flatnonzero(rows[:, L.ROLE].astype(np.int64) & L.BRANCHES).tolist():
            columns.append(np.convolve(columns[-1], rollback.probabilities_at(rows, i)))
        return rollback.as_grid(columns, branches)
    with np.errstate(over="ignore", invalid="ignore"):
        slices = rollback.node_slices(rows, OptionProduct(option, rows, exercisable, graft))
    columns = [{"stock": piece.shares, "value": piece.state[0], "decision": piece.decisions}[show] for piece in slices]
    return rollback.as_grid(columns, branches)
