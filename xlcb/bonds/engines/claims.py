"""A bond's timeline and credit model as a problem for the grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from xlcb.base.errors import OutOfRange
from xlcb.base.kept import kept
from xlcb.base.rights import CEILING, DEFAULT, FOREVER, MAIN, NO_PERIOD, UNDER_NOTICE, Event, Right
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.early_conversion import paid_after_a_period
from xlcb.bonds.terms import outcomes as O
from xlcb.bonds.terms.conversion_steps import stepped
from xlcb.bonds.terms.timeline import INSTANT, Timeline
from xlcb.grid.claim import Layer, claim_of
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD, Model
from xlcb.grid.local import changes_of_vol
from xlcb.grid.valuation import Problem
from xlcb.market.credit import Credit
from xlcb.market.curves import value_at
from xlcb.market.inputs import FLAT, Market

_LEAST_FAR_RATE = 0.01
_FAR = 50  # years over which a perpetual's discount rate is read
_DEEP_IN_THE_MONEY = 1.5  # parity over face, from which the allowed error grows with parity
_SMOOTH_EFFORT = 0.55  # for a plain mandatory, whose only kinks are at maturity; its error is then that of other bonds
_BYTES_OF_TERMS, _BYTES_PER_ROW = 12_000, 700  # of a set-up that is kept, with its bond


def marks(*outcomes: int) -> tuple[float, ...]:
    """Those of a layer that becomes 1 under these outcomes, and 0 under the rest."""
    return tuple(float(outcome in outcomes) for outcome in range(O.OUTCOMES))


_CREDIT_KINDS = {"blended": CASH_SHARE, "tf": CASH_PART, "hazard": HAZARD}
CREDIT_LAYERS = {
    "blended": [Layer(marks(O.REDEEMED, O.CALLED, O.PUT, O.TAKEN_OVER))],
    "tf": [Layer(marks(), holds_cash=True)],
    "hazard": [],
}


def _accrual(bond: Convertible, timeline: Timeline, rights: Sequence[Right]) -> list[tuple[float, float]]:
    """Accrued interest: exact on each date of a right that pays it, and linear between."""
    dates = {time + r.notice for r in rights if r.accrues or r.share_accrues for time in (r.start, r.end)}
    if not dates:
        return []
    paid = {round(time, 8) for time, _ in timeline.coupons}
    knots = [knot for time, amount in timeline.coupons for knot in ((time, 0, amount), (time, 1, 0.0))]
    dates |= {0.0, max(bond.issue, 0.0), min(bond.maturity, timeline.maturity)}
    knots += [(time, 1, timeline.owed(time)) for time in dates if round(time, 8) not in paid]
    return [(time, amount) for time, _, amount in sorted(knots)]


def _before_coupons(timeline: Timeline) -> Iterator[Right]:
    """The rights, such that shares on a coupon date are taken the instant before it."""
    paid = {round(time, 8) for time, _ in timeline.coupons}
    for right in timeline.rights:
        if right.shares and right.end < timeline.maturity and round(right.end + right.notice, 8) in paid:
            right = right._replace(end=max(right.end - INSTANT, 0.0))
        if right.kind == CEILING and right.start < timeline.maturity and round(right.start + right.notice, 8) in paid:
            right = right._replace(start=max(right.start - INSTANT, 0.0))
        yield right._replace(start=min(right.start, right.end))


def _centre(bond: Convertible, timeline: Timeline, market: Market) -> float:
    """The share price at which the value bends most: where the first call forces conversion, or else maturity does.

    A perpetual is converted by choice, at about where the shares would earn twice its coupons.
    """
    if not timeline.shares:
        return math.inf
    if len(closes := timeline.counting.closes):
        return float(closes["level"][0])
    calls = [right for right in timeline.rights if right.kind == CEILING and (right.cash > 0 or right.low)]
    if not calls and timeline.annuity:
        div_yield = max(value_at(bond.effective_market(market).div_yield, timeline.maturity), _LEAST_FAR_RATE)
        return 2 * timeline.annuity / (div_yield * timeline.shares)
    if not calls:
        return timeline.rights[0].cash / timeline.shares if timeline.period is NO_PERIOD else timeline.period.kink
    call = min(calls, key=lambda right: (right.start, right.low))
    return max(call.low, call.cash * math.exp(call.growth * call.start) / timeline.shares)


def far_discount_rate(market: Market, credit: Credit, start: float) -> float:
    """Per year, of the issuer's promises over the _FAR years from `start`."""
    simple, loss = market.simplified(), 1 - credit.recovery if credit.model == "hazard" else 1.0
    near, far = ((value_at(simple.rate, t) + value_at(simple.spread, t) / loss) * t for t in (start, start + _FAR))
    if not (rate := (far - near) / _FAR) >= _LEAST_FAR_RATE:
        raise OutOfRange(
            f"rate and spread discount a perpetual's far coupons at {rate:.2%} a year, which is too little to value "
            f"them; give figures that come to {_LEAST_FAR_RATE:.0%} or more."
        )
    return rate


def _annuity(bond: Convertible, timeline: Timeline, market: Market, credit: Credit) -> float | None:
    """A perpetual's even flow per year, which is worth as much as coupons at the end of each period."""
    if timeline.annuity is None:
        return None
    growth = far_discount_rate(market, credit, timeline.maturity) / bond.frequency
    return timeline.annuity * growth / math.expm1(growth)


def problem_of(bond: Convertible, timeline: Timeline, market: Market, credit: Credit) -> Problem:
    """As if at no particular spot; `at_spot` finishes it."""
    kind, layers = _CREDIT_KINDS[credit.model], CREDIT_LAYERS[credit.model]
    rights = list(_before_coupons(timeline)) if timeline.forfeits else timeline.rights
    if timeline.period is not NO_PERIOD:
        rights = paid_after_a_period(rights, timeline.period, bond, market, credit)
    loss, drop = 1.0, 0.0
    if kind == HAZARD:
        loss, drop = 1.0 - credit.recovery, float(credit.equity_drop)
        face, shares = bond.default_claims(market)
        default = Right(
            DEFAULT, 0.0, timeline.maturity, credit.recovery * face, shares * (1 - drop), outcome=O.DEFAULTED,
            share_outcome=O.CONVERTED, scope=MAIN | UNDER_NOTICE | FOREVER,
        )  # fmt: skip
        rights = [*rights, *stepped(timeline.steps, default)] if timeline.steps else [*rights, default]
    events = [*(Event(time, cash) for time, cash in timeline.payments), *timeline.events]
    events += changes_of_vol(market.share_vol, timeline.maturity)
    claim = claim_of(
        timeline.maturity, bond.face, rights, events, _accrual(bond, timeline, rights), layers,
        boost=timeline.boost, count=timeline.counting, period=timeline.period,
        annuity=_annuity(bond, timeline, market, credit),
        breaks=[reset.time for reset in timeline.resets if reset.time < timeline.maturity - INSTANT],
    )  # fmt: skip
    model = Model(kind, loss, drop, float(credit.k_factor))
    is_smooth = bond.is_mandatory and not (bond.calls or bond.takeover_rate or timeline.events)
    return Problem(claim, model, _centre(bond, timeline, market), bond.face, _SMOOTH_EFFORT if is_smooth else 1.0)


def at_spot(problem: Problem, parity: float, reference_spot: float) -> Problem:
    model = problem.model._replace(reference=float(reference_spot))
    return problem._replace(model=model, size=max(problem.size, parity / _DEEP_IN_THE_MONEY))


class SetUp(NamedTuple):
    timeline: Timeline
    problem: Problem


def _size_of(_: object, set_up: SetUp) -> int:
    claim = set_up.problem.claim
    return _BYTES_OF_TERMS + _BYTES_PER_ROW * (len(claim.rights) + len(claim.dates)) + claim.counting.closes.nbytes


@kept(24, _size_of)
def _set_up(bond: Convertible, market: Market, credit: Credit) -> SetUp:
    timeline = bond.timeline(market)
    return SetUp(timeline, problem_of(bond, timeline, market, credit))


def set_up(bond: Convertible, market: Market, credit: Credit) -> SetUp:
    """No right depends on the spot or the vol, so markets that differ only in those share it."""
    rest = market.unchecked(spot=1.0, vol=0.0, vol_model=FLAT, fitted_at=None)
    return _set_up(bond, rest, replace(credit, reference_spot=None) if credit.reference_spot else credit)
