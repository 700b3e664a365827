"""What converting before the last observation period is worth: a period of one's own, and its delivery."""

import math
from collections.abc import Sequence

from xlcb.base.rights import UNBOUNDED, Period, Right
from xlcb.bonds.contract import Convertible
from xlcb.bonds.terms.timeline import is_takeover
from xlcb.market.credit import Credit
from xlcb.market.curves import Term, value_at
from xlcb.market.inputs import Market


def paid_after_a_period(
    rights: Sequence[Right], period: Period, bond: Convertible, market: Market, credit: Credit
) -> list[Right]:
    """Each share that is taken at once becomes what it is expected to deliver, at the last period's own rates.

    That is a little under its price, since a close's cash waits for the delivery, and default may come first.
    """
    if period.left < 1 or bond.is_mandatory:  # no such right is left, or it pays shares
        return list(rights)
    span, effective = period.lags.item(-1), bond.effective_market(market)
    end, start = period.delivery, period.delivery - span

    def over_the_period(term: Term) -> float:
        return value_at(term, end) * end - value_at(term, start) * start

    rate = over_the_period(effective.rate)
    hazard = over_the_period(effective.spread) / (1 - credit.recovery) if credit.model == "hazard" else 0.0
    growth = rate - over_the_period(effective.div_yield) + credit.equity_drop * hazard
    discount = math.exp(-rate - hazard)
    after_a_close = math.exp(growth * float(period.lags.mean()) / span) if span else 1.0
    on_price, per_share = discount * math.exp(growth), 0.0
    if period.cash_price == UNBOUNDED:
        on_price /= after_a_close
    else:
        per_share = -period.cash_price * discount * (after_a_close - 1)

    defaults, recovered = -math.expm1(-hazard), 0.0
    if bond.default_claims(market)[1] and 1 - credit.equity_drop > credit.recovery:
        on_price += defaults * (1 - credit.equity_drop)
    else:
        recovered = defaults * math.exp(-rate / 2) * credit.recovery * bond.face

    def later(right: Right) -> Right:
        share_cash = right.share_cash + right.shares * per_share + recovered
        return right._replace(shares=right.shares * on_price, share_cash=share_cash)

    return [later(right) if right.shares and not (right.averaged or is_takeover(right)) else right for right in rights]
