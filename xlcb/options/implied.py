"""The vol at which an option is worth its price."""

from xlcb.lattice.trees import Tree
from xlcb.market.inputs import Market
from xlcb.measures.greeks import Valuation
from xlcb.measures.implied import implied_level
from xlcb.options.contract import Option
from xlcb.options.pricing import value_option


def option_implied_vol(price: float, option: Option, market: Market, tree: Tree | None = None) -> float:
    """The flat vol at which `option` is worth `price`; under net and local, the level of the quotes at its strike."""

    def valuation_at(vol: float) -> Valuation:
        return value_option(option, market.at_level("vol", vol, option.strike_share, option.maturity), tree)

    return implied_level("vol", price, valuation_at, float, tree)
