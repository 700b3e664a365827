"""A bond's timeline and credit model as a problem for the grid."""

import math
from collections.abc import Iterator, Sequence

from xlcb.base.rights import CEILING, DEFAULT, MAIN, UNDER_NOTICE, Right
from xlcb.bonds.contract import Convertible
from xlcb.bonds.terms import outcomes as O
from xlcb.bonds.terms.timeline import INSTANT, Timeline
from xlcb.grid.claim import Layer, claim_of
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD
from xlcb.grid.local import changes_of_vol
from xlcb.grid.valuation import Problem
from xlcb.market.credit import Credit
from xlcb.market.inputs import Market


def marks(*outcomes: int) -> tuple[float, ...]:
    return tuple(float(outcome in outcomes) for outcome in range(O.OUTCOMES))


MODELS = {
    "blended": (CASH_SHARE, [Layer(marks(O.REDEEMED, O.CALLED, O.PUT))]),
    "tf": (CASH_PART, [Layer(marks(), holds_cash=True)]),
    "hazard": (HAZARD, []),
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


def _centre(timeline: Timeline) -> float:
    """The share price at which the value bends most: where the first call forces conversion, or else maturity does."""
    if not timeline.shares:
        return math.inf
    if len(closes := timeline.counting.closes):
        return float(closes["level"][0])
    calls = [right for right in timeline.rights if right.kind == CEILING and (right.cash > 0 or right.low)]
    if not calls:
        return timeline.rights[0].cash / timeline.shares
    call = min(calls, key=lambda right: (right.start, right.low))
    return max(call.low, call.cash * math.exp(call.growth * call.start) / timeline.shares)


def problem_of(bond: Convertible, timeline: Timeline, market: Market, credit: Credit, reference_spot: float) -> Problem:
    kind, layers = MODELS[credit.model]
    rights, loss, drop = list(_before_coupons(timeline)) if timeline.forfeits else timeline.rights, 1.0, 0.0
    if kind == HAZARD:
        loss, drop, (face, shares) = 1.0 - credit.recovery, float(credit.equity_drop), bond.default_claims(market)
        paid = credit.recovery * face, shares * (1 - drop), 0.0, O.DEFAULTED, O.CONVERTED
        rights = [*rights, Right(DEFAULT, 0.0, timeline.maturity, *paid, scope=MAIN | UNDER_NOTICE)]
    events = [*((time, cash, 0.0) for time, cash in timeline.payments), *timeline.events]
    events += changes_of_vol(market.share_vol, timeline.maturity)
    claim = claim_of(
        timeline.maturity, bond.face, rights, events, _accrual(bond, timeline, rights), layers,
        boost=timeline.boost, count=timeline.counting,
        breaks=[reset.time for reset in timeline.resets if reset.time < timeline.maturity - INSTANT],
    )  # fmt: skip
    model = kind, loss, drop, float(credit.k_factor), float(reference_spot)
    size = max(bond.face, timeline.shares * market.spot / 1.5)
    return Problem(claim, model, _centre(timeline), size)
