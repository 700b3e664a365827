"""An ASCOT: the right to buy a convertible, on any day up to an end, at its recall price."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import InputError, OutOfRange, check_between
from xlcb.base.frozen import lazy
from xlcb.base.rights import Event
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.claims import marks
from xlcb.bonds.engines.grid import Converged
from xlcb.grid import readout
from xlcb.grid.claim import Layer, with_layers
from xlcb.grid.dynamics import Dynamics, Scenario
from xlcb.grid.mesh import Mesh
from xlcb.grid.solver import Solution
from xlcb.grid.valuation import Problem
from xlcb.jit.lanes import WIDTH
from xlcb.market.credit import Credit
from xlcb.market.curves import SAME_TIME, Term, integrals
from xlcb.market.inputs import Market
from xlcb.measures.greeks import USUAL_BUMPS

_NUDGE = 1e-3  # of the spot, for the slopes of the time value


class Recall(NamedTuple):
    """`spread` is over the riskless rate. Without an `end` in years, it is the next put, or else maturity."""

    spread: float
    end: float | None = None

    def end_for(self, bond: Convertible) -> float:
        """An announced call ends it sooner."""
        check_between("recall_spread", self.spread, -0.1, 0.5)
        puts = [put.time for put in bond.live_puts() if put.time > SAME_TIME]
        if self.end is None and bond.is_perpetual and not (puts or bond.called):
            raise InputError("ascot_end is blank, and the bond is perpetual and has no put; give the ASCOT's last day.")
        if self.end is not None and not SAME_TIME < self.end < bond.maturity + SAME_TIME:
            raise OutOfRange(f"ascot_end is {self.end:.6g} years away; give a day after today, and up to maturity.")
        return min(min(puts, default=bond.end) if self.end is None else self.end, bond.end)

    def payments(self, bond: Convertible, market: Market) -> tuple[np.ndarray, np.ndarray]:
        """The times and amounts that the recall price is the value of: the coupons, and the put or the redemption."""
        end, bond = self.end_for(bond), bond.projected(market)
        price = next((put.price for put in bond.live_puts() if abs(put.time - end) < SAME_TIME), bond.redemption)
        early = bond.clean_amount(price, end) + bond.schedule.accrued(end)
        last = bond.repayment if end > bond.end - SAME_TIME else early
        times, amounts = zip(*(row for row in bond.schedule.due if row[0] < end + SAME_TIME), (end, last), strict=True)
        return np.array(times), np.array(amounts)

    def price(self, bond: Convertible, market: Market) -> float:
        """Dirty, per bond, at settlement."""
        (times, amounts), rate = self.payments(bond, market), market.simplified().rate
        settlement = self.discounts(rate, np.array([bond.schedule.settlement])).item()
        return float(amounts @ self.discounts(rate, times)) / settlement

    def discounts(self, rate: Term, times: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-integrals(rate, times) - self.spread * times))


class OverRecall(Converged):
    """The time value less the recall price, under hazard; and `with_bond`, the bond's own value on top of that.

    So it is the ASCOT itself, or what is to be added to the bond's value under another model. It has no theta.
    """

    def __init__(self, bond: Convertible, market: Market, credit: Credit, recall: Recall, with_bond: bool) -> None:
        super().__init__(bond, market, replace(credit, model="hazard"), None, USUAL_BUMPS)
        if bond.deal:
            raise InputError("deal is given, and an ASCOT is not valued through a takeover; remove one of them.")
        self._recall, self._with_bond = recall, with_bond

    @lazy
    def _problem(self) -> Problem:
        self._check_drift()
        end = Event(self._recall.end_for(self.bond))  # so that it is one of the claim's dates
        problem = self._problem_of(replace(self._timeline, events=[*self._timeline.events, end]))
        return problem._replace(claim=with_layers(problem.claim, [Layer(marks())]))

    def _set_up(self, problem: Problem, lanes: Sequence[Scenario], spots: list[float]) -> tuple[Dynamics, Mesh]:
        dynamics, mesh = super()._set_up(problem, lanes, spots)
        recall, (times, amounts) = self._recall, self._recall.payments(self.bond, self.market)
        dates = problem.claim.dates["time"]
        dates = dates[: dates.searchsorted(times[-1] - SAME_TIME) + 1]
        is_to_come = times > dates[:-1, None] + SAME_TIME  # by stretch and payment
        prices, by_rate = np.empty((len(dates) - 1, 2, WIDTH)), dict[Term, np.ndarray]()
        for lane in range(WIDTH):
            if (rate := lanes[lane if lane < len(lanes) else 0].rate) not in by_rate:
                worth, discounts = is_to_come @ (amounts * recall.discounts(rate, times)), recall.discounts(rate, dates)
                by_rate[rate] = np.column_stack([worth / discounts[:-1], worth / discounts[1:]])
            prices[:, :, lane] = by_rate[rate]
        return dynamics._replace(recall=prices, recall_spread=float(recall.spread)), mesh

    def _solve(
        self, problem: Problem, markets: Sequence[Market], spots: Sequence[float], least: tuple[float, ...] = (),
        leading: int | None = None, others: Sequence[float] = (),
    ) -> Solution:  # fmt: skip
        """With the time value and the recall price in its figures. Only the first spot's slopes count them."""
        nudge = _NUDGE * spots[0]
        solution = super()._solve(problem, markets, spots, least, leading, (spots[0] - nudge, spots[0] + nudge))
        figures, time_values = solution.figures, np.maximum(solution.figures[:, readout.FOLLOWERS], 0.0)
        prices = {rate: self._recall.price(self.bond, market) for rate, market in {m.rate: m for m in markets}.items()}
        if not self._with_bond:
            figures[:, : readout.GAMMA + 1] = 0.0
        figures[:, readout.VALUE] += time_values
        figures[:, readout.VALUE, : len(markets)] -= [prices[market.rate] for market in markets]
        middle, down, up = time_values[[0, -2, -1]]
        figures[0, readout.DELTA] += (up - down) / (2 * nudge)
        figures[0, readout.GAMMA] += (up - 2 * middle + down) / nudge**2
        return solution

    def _slope(self, name: str, up: float, down: float) -> float:
        if name == "rate" and self.bond.floating_margin is not None:  # whose coupons move with it
            higher, lower = (self.in_market(self.market.moved(rate=shift)).price for shift in (up, -down))
            return (higher - lower) / (up + down)
        return super()._slope(name, up, down)

    def in_market(self, market: Market) -> "OverRecall":
        credit = replace(self.credit, reference_spot=self.reference_spot)
        return OverRecall(self.bond, market, credit, self._recall, self._with_bond)
