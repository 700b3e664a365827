"""The vol at which an option is worth its price."""

from xlcb.lattice.trees import Tree
from xlcb.market.inputs import Market
from xlcb.measures.implied import implied_level
from xlcb.options.contract import Option
from xlcb.options.pricing import value_option


def option_implied_vol(price: float, option: Option, market: Market, tree: Tree | None = None) -> float:
    """The flat vol at which `option` is worth `price`. The market's own vol is not used."""
    return implied_level("vol", price, lambda vol: value_option(option, market.unchecked(vol=vol), tree), float, tree)
