"""Bonds from papers and books, which both engines are held to."""

from xlcb import Call, Convertible, Credit, Curve, Market, Put
from xlcb.market.credit import ONE_FACTOR_MODELS

HAUG = Convertible(1, 5, 0.06, frequency=1), Market(75, 0.07, 0.2, 0, 0.03)
TEN_YEAR = Convertible(1, 10, 0.03), Market(100, 0.025, 0.25, 0.02, 0.01)
EVERYTHING = (
    Convertible(
        9, 4.3, 0.04, 1000, 4, (Call(1.1, 3, 1.04, 1.3), Call(2.5, 4.3, 1.08), Call(0.7, 0.7, 1.2)), (Put(2.02, 1.03),),
        conversion_start=0.4, conversion_end=4.1, forced_conversion=190, redemption=1.02,
    ),
    Market(
        100, Curve((1, 5), (-0.005, 0.03)), Curve((1, 5), (0.35, 0.3)), Curve((1, 3), (0.0, 0.02)),
        Curve((1, 5), (0.01, 0.03)), ((0.9, 2.0), (2.15, 3.0)),
    ),
)  # fmt: skip
CREDITS = [Credit(model, equity_drop=0.3, k_factor=k) for model in ONE_FACTOR_MODELS for k in (0, 1.2)]
