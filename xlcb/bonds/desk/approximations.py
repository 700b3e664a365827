"""The averages and counts that are taken at one day's price, once they are near enough for that to matter."""

import math
from collections.abc import Iterator

from xlcb.bonds.contract import Convertible
from xlcb.market.curves import SAME_TIME, values_of
from xlcb.market.inputs import Market

_SOON = 0.25  # years; such a test looks back 20 to 30 closes, and a quarterly one holds for three months
_NEAR = 0.15  # in log price: about what a usual share moves in that time


def _is_near(price: float, level: float) -> bool:
    return abs(math.log(price / level)) < _NEAR


def _early_conversion_may_pay(bond: Convertible, market: Market) -> bool:
    felt = bond.effective_market(market)
    return max(values_of(felt.div_yield)) > 0 or bool(felt.dividends_until(bond.end))


def approximations(bond: Convertible, market: Market) -> Iterator[str]:
    """One sentence each, which starts with the label."""
    if not bond.is_convertible:
        return
    moneyness = market.spot / bond.strike(market)
    for time, level, floor in bond.resets:
        if -SAME_TIME <= time < _SOON and floor < 1 and floor * math.exp(-_NEAR) < level * moneyness < math.exp(_NEAR):
            yield (
                f"reset is {365 * time:.0f} days away, and is taken at that day's price; if the terms use an average "
                "of closes, the value may be out by up to about a point."
            )
            break
    triggers = [window.trigger for window in bond.live_put_windows() if window.trigger and window.start < _SOON]
    if any(moneyness < trigger * math.exp(_NEAR) for trigger in triggers):
        yield (
            "put_window is taken to open on any day under its trigger, which the share is near; if the terms count "
            "days, the value may be too high by up to about a point."
        )
    is_tested = bond.conversion_trigger and (bond.free_conversion is None or bond.free_conversion > SAME_TIME)
    if is_tested and _is_near(moneyness, bond.conversion_trigger) and _early_conversion_may_pay(bond, market):
        yield (
            "conversion_trigger is tested at each day's price, which is near it; if the terms test it once a quarter, "
            "the value may be out by what converting early gains."
        )
