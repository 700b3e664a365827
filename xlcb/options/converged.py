"""An option on the grid."""

from collections.abc import Iterator, Sequence

from xlcb.base.frozen import lazy
from xlcb.base.rights import EVERY_PLANE, FLOOR, PIN, UNBOUNDED, Event, Right
from xlcb.grid import readout
from xlcb.grid.claim import claim_of
from xlcb.grid.dynamics import Model
from xlcb.grid.local import changes_of_vol
from xlcb.grid.valuation import OnGrid, Problem
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market
from xlcb.market.surfaces import vol_now
from xlcb.measures.greeks import USUAL_BUMPS, Bumps, Valuation
from xlcb.options.contract import Option
from xlcb.smile.fit import Target
from xlcb.smile.valuation import Fitting

_EFFORT = 2.0  # an option is held to a tenth of a bond's error
_INSTANT = 1e-7  # years


def target_of(option: Option, market: Market) -> Target:
    return Target(option.strike_share or market.spot, float(option.maturity))


class OptionValuation(Fitting):
    def __init__(self, option: Option, market: Market, bumps: Bumps = USUAL_BUMPS, basis_points: float = 1) -> None:
        super().__init__(market, bumps, basis_points)
        self._option = option

    @property
    def target(self) -> Target:
        return target_of(self._option, self.market)


def theta_by_equation(valuation: Valuation) -> float:
    market, spot = valuation.fitted(valuation.market), valuation.market.spot
    rate, div_yield, vol = value_at(market.rate, 0), value_at(market.div_yield, 0), vol_now(market.share_vol, spot)
    return (
        rate * valuation.price - (rate - div_yield) * spot * valuation.delta - (vol * spot) ** 2 * valuation.gamma / 2
    )


def _rights(option: Option, market: Market) -> Iterator[Right]:
    """A knock-in is in plane 1, and the option that it becomes in plane 0. Prices are the share's to the power."""
    years, barrier, is_american = float(option.maturity), option.barrier, option.exercise == "american"
    plane = 0 if barrier and barrier.knocks_in else EVERY_PLANE
    payoff = Right(FLOOR, years, years, shares=option.sign, share_cash=-option.sign * option.strike, plane=plane)
    if option.payoff == "digital":
        low, high = (option.strike, UNBOUNDED) if option.kind == "call" else (0.0, option.strike)
        payoff = Right(FLOOR, years, years, option.cash, low=low, high=high, plane=plane)
    if barrier:
        level = barrier.level**option.power
        low, high = (0.0, level) if barrier.is_down else (level, UNBOUNDED)
        hit = Right(PIN, 0.0, years, barrier.rebate, low=low, high=high)
        yield hit._replace(cash=-UNBOUNDED, pays_plane=True, plane=1) if barrier.knocks_in else hit
        if not (barrier.knocks_in or is_american):  # an American holder exercises the instant before the barrier
            payoff = _short_of(level, barrier.is_down, 1e-6, payoff)
        elif barrier.is_down and not barrier.knocks_in:  # but not once a dividend has jumped it
            for time, amount in market.dividends_until(years):
                yield hit._replace(
                    start=time - _INSTANT, end=time - _INSTANT, high=(barrier.level + amount) ** option.power
                )
        unhit = Right(PIN, years, years, barrier.rebate * barrier.knocks_in, plane=1 if barrier.knocks_in else plane)
        yield _short_of(level, barrier.is_down, 1e-9, unhit)
    if not barrier or barrier.knocks_in:
        yield Right(PIN, years, years, 0.0, plane=plane)
    yield payoff._replace(start=0.0) if is_american else payoff
    for time in option.exercise_times:
        if -SAME_TIME <= time < years:
            yield payoff._replace(start=max(time, 0.0), end=max(time, 0.0))


def _short_of(level: float, is_down: bool, margin: float, right: Right) -> Right:
    """`right` at the prices that have not met a barrier."""
    if is_down:
        return right._replace(low=max(right.low, level * (1 + margin)))
    return right._replace(high=min(right.high, level * (1 - margin)))


class Converged(OnGrid, OptionValuation):
    _effort = _EFFORT

    def _node_price(self, spot: float) -> float:
        return float(spot**self._option.power)

    @lazy
    def _problem(self) -> Problem:
        option, market, power = self._option, self.market, float(self._option.power)
        size = option.cash if option.payoff == "digital" else self._node_price(market.spot)
        plane = int(bool(option.barrier and option.barrier.knocks_in))
        events = [Event(time, dividend=amount) for time, amount in market.dividends_until(option.maturity)]
        events += changes_of_vol(self.fitted(market).share_vol, option.maturity)
        claim = claim_of(
            float(option.maturity), size, list(_rights(option, market)), events, plane=plane,
            exercise_side=int(option.sign),
        )  # fmt: skip
        centre = option.barrier.level**power if option.barrier else option.strike
        return Problem(claim, Model(power=power), centre, size or 1.0, self._effort)

    def _price(self) -> float:
        return max(super()._price(), 0.0)

    def shared_prices(self, markets: Sequence[Market]) -> list[float | None]:
        return OnGrid.shared_prices(_UnderScenarios(self._option, self.market), markets)

    def _theta(self) -> float:
        return theta_by_equation(self) if self._choice == readout.HELD else 0.0


class _UnderScenarios(Converged):
    """It needs no Greeks, and no finer a price than the bonds that it is added to."""

    _effort = 0.3
