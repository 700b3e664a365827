"""European closed forms: Stulz and Johnson, the geometric mean, Margrabe, Heynen and Kat, and Choi."""

import math

import numpy as np

from xlcb.market.curves import value_at
from xlcb.rainbow.contract import Basket, Rainbow
from xlcb.rainbow.normal import normal_below
from xlcb.rainbow.quadrature import weighted_sum


def closed_form(option: Rainbow, basket: Basket) -> float | None:
    """The European value, or None if there is no closed form."""
    count, time, sign = len(basket.spots), option.maturity, option.sign
    rate = value_at(basket.rate, time) * time
    # A trace of independent noise breaks ties between shares that move as one.
    covariance = basket.covariance * time + 1e-15 * np.eye(count)
    log_forwards = np.log(basket.spots) + rate - basket.per_asset("div_yields", basket.div_yields) * time
    means, unit = log_forwards - np.diag(covariance) / 2, np.eye(count)
    with np.errstate(divide="ignore"):
        log_strikes = np.log(np.maximum(basket.per_asset("strike", option.strike), 0))

    def expect(powers: np.ndarray, sides: np.ndarray, bounds: np.ndarray | list[float]) -> float:
        """The discounted mean of exp(powers·x) over sides·x ≤ bounds, x being the final log prices."""
        scale = math.exp(powers @ means + powers @ covariance @ powers / 2 - rate)
        return scale * normal_below(bounds - sides @ (means + covariance @ powers), sides @ covariance @ sides.T)

    nothing = np.zeros(count)
    if option.payoff == "digital":
        return option.cash * expect(nothing, -sign * unit, -sign * log_strikes)
    strike, limit = float(np.ravel(option.strike)[0]), -sign * log_strikes[0]
    if option.payoff == "product":
        mean = np.full(count, 1 / count)
        side = -sign * mean[None]
        return max(sign * (expect(mean, side, [limit]) - strike * expect(nothing, side, [limit])), 0.0)
    if option.payoff in ("max", "min"):
        total, order = 0.0, 1 if option.payoff == "max" else -1
        for i in range(count):
            sides, bounds = order * (unit - unit[i]), np.zeros(count)
            sides[i], bounds[i] = -sign * unit[i], limit
            total += expect(unit[i], sides, bounds) - strike * expect(nothing, sides, bounds)
        return max(sign * total, 0.0)
    weights = option.signed_weights(basket)
    if count == 2 and strike == 0 and weights[0] > 0 > weights[1]:
        side, bound = -sign * (unit[:1] - unit[1:]), [sign * math.log(weights[0] / -weights[1])]
        return max(sign * sum(float(weights[i]) * expect(unit[i], side, bound) for i in range(2)), 0.0)
    value = weighted_sum(weights * np.exp(log_forwards), covariance, strike, sign)
    return None if value is None else value * math.exp(-rate)
