"""How a bond can end."""

from typing import Final

REDEEMED, CONVERTED, CALLED, CALLED_AND_CONVERTED, PUT, DEFAULTED = range(6)
OUTCOMES: Final = 6
