"""The market of one share and its issuer."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between, check_choice, check_rate, check_vol
from xlcb.base.frozen import frozen
from xlcb.base.rows import rows_of
from xlcb.market.bootstrap import INTERPOLATIONS, LINEAR
from xlcb.market.cds import spread_of
from xlcb.market.curves import SAME_TIME, Curve, Tabulated, Term, added, as_term, mapped, shifted, values_of, vol_at
from xlcb.market.surfaces import VolSurface

COMPOUNDING = {"continuous": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
VOL_MODELS = FLAT, NET, LOCAL = "flat", "net", "local"


class Dividend(NamedTuple):
    """Cash per share, going ex at `time` years."""

    time: float
    amount: float


class Distressed(float):
    """A flat spread that is meant as it stands. A plain one of 100% or more is refused, as a slip of the unit."""


_TERM_CHECKS: dict[str, Callable[[str, float], None]] = {
    "rate": check_rate, "div_yield": check_rate, "spread": check_rate, "vol": check_vol, "borrow": check_rate,
}  # fmt: skip


@frozen
class Market:
    """One share and its issuer. Rates are decimals per year. See docs/terms.md for the fields from `borrow` on."""

    spot: float
    rate: Term
    vol: Term | VolSurface
    div_yield: Term = 0.0
    spread: Term = 0.0
    dividends: tuple[Dividend, ...] = ()
    borrow: Term = 0.0  # the stock-lending fee
    fx: float = 1.0  # the bond's currency per unit of the share's
    fx_vol: float = 0.0
    fx_correlation: float = 0.0  # with the share
    compounding: str = "continuous"  # of `rate`; every other rate is continuous
    vol_model: str = FLAT  # under net and local, `vol` is that of listed options, and the share's own is fitted to it
    interpolation: str = LINEAR  # of the rate and spread curves
    cds_recovery: float | None = None  # if given, `spread` holds par CDS quotes, which assume this recovery
    fitted_at: float | None = None  # the spot at which the vol is fitted, if the share has moved on from there

    def __post_init__(self) -> None:
        check_amount("spot", self.spot)
        for name, check in _TERM_CHECKS.items():
            if type(term := getattr(self, name)) is float:
                check(name, term)
                continue
            if name == "spread" and isinstance(term, Distressed):
                check_between("spread, a decimal per year,", term, 0, limits.SPREAD)
                continue
            if name == "vol" and isinstance(term, VolSurface):
                if self.vol_model == FLAT:
                    raise InputError("vol is a surface, but vol_model is flat; use net or local, or give vol.at(…).")
                continue
            term = as_term(name, term)
            object.__setattr__(self, name, term.as_spreads() if name == "spread" and isinstance(term, Curve) else term)
            for value in values_of(term):
                check(name, value)
        if not self.is_simple:
            check_amount("fx", self.fx)
            check_vol("fx_vol", self.fx_vol)
            check_between("fx_correlation", self.fx_correlation, -1, 1)
            check_choice("compounding", self.compounding, COMPOUNDING)
            check_choice("interpolation", self.interpolation, INTERPOLATIONS)
            check_between("cds_recovery", self.cds_recovery or 0.0, 0, 0.99)
        if self.vol_model != FLAT:
            check_choice("vol_model", self.vol_model, VOL_MODELS)
            check_amount("fitted_at", self.fitted_at or self.spot)
        if type(self.dividends) is not tuple or self.dividends:
            object.__setattr__(self, "dividends", rows_of("dividends", self.dividends, Dividend))
            limits.check_size("dividends: the row count", len(self.dividends), limits.SCHEDULE_ROWS, "use fewer")
            for time, amount in self.dividends:
                check_between("dividends: an ex-date in years", time, -1e4, 1e4)
                check_between("dividends: an amount", amount, 0, 1e15)

    @property
    def is_simple(self) -> bool:
        """Whether `simplified` has nothing to do."""
        return (
            not (self.borrow or self.fx_vol or self.fx_correlation)
            and self.fx == 1
            and self.compounding == "continuous"
            and self.interpolation == LINEAR
            and self.cds_recovery is None
        )

    def simplified(self) -> "Market":
        """The simple market of a share that moves as this one does in the bond's currency, from the same spot."""
        if self.is_simple:
            return self
        periods, cross = COMPOUNDING[self.compounding], 2 * self.fx_correlation * self.fx_vol
        rate, spread, vol = self.rate, self.spread, self.vol
        if periods:
            rate = mapped(rate, lambda rate: periods * math.log1p(rate / periods))
        if self.interpolation != LINEAR and isinstance(rate, Curve):
            rate = rate.as_flat_forward()
        if self.cds_recovery is not None:
            spread = spread_of(spread, rate, self.cds_recovery)
        elif self.interpolation != LINEAR and isinstance(spread, Curve):
            spread = spread.as_flat_forward(least=min(*spread.values, 0.0))
        if self.fx_vol:
            vol = mapped(vol, lambda vol: math.sqrt(max(vol * vol + self.fx_vol**2 + cross * vol, 0.0)))
        return self.unchecked(
            rate=rate, spread=spread, vol=vol, div_yield=added(self.div_yield, self.borrow), borrow=0.0, fx=1.0,
            fx_vol=0.0, fx_correlation=0.0, compounding="continuous", interpolation=LINEAR, cds_recovery=None,
        )  # fmt: skip

    @property
    def share_vol(self) -> Term:
        """`vol`, for an engine. It only ever gets a market whose vol is flat, or has been fitted."""
        assert not isinstance(self.vol, VolSurface)
        return self.vol

    def check_fits_trees(self) -> None:
        if self.vol_model == LOCAL:
            raise InputError("vol_model is local, which a plain tree cannot follow; leave steps blank, or use net.")

    def moneyness(self, strike: float) -> float:
        """Where a strike lies on the surface. A bond that has no conversion price is read at the spot."""
        fixed = self.vol.spot if isinstance(self.vol, VolSurface) else None
        return (strike if strike < math.inf else self.spot) / (fixed or self.fitted_at or self.spot)

    def vol_quoted(self, strike: float, maturity: float) -> float:
        if isinstance(self.vol, VolSurface):
            return self.vol.at(self.moneyness(strike), maturity)
        return vol_at(self.vol, maturity)

    def at_level(self, name: str, level: float, strike: float, maturity: float) -> "Market":
        """With a flat vol or spread. But quotes that are fitted move in parallel, to this vol at that option."""
        if name == "spread":
            return self.unchecked(spread=level, cds_recovery=None)
        if self.vol_model == FLAT or not isinstance(self.vol, Tabulated):
            return self.unchecked(vol=level)
        return self.moved(vol=level - self.vol_quoted(strike, maturity))

    @property
    def is_flat(self) -> bool:
        """Whether no input has a term structure."""
        return Curve not in (type(self.rate), type(self.vol), type(self.div_yield), type(self.spread))

    def moved(self, *, spot: float = 0.0, vol: float = 0.0, rate: float = 0.0, spread: float = 0.0) -> "Market":
        """The market after a relative move of the spot, which holds a fitted vol, and parallel moves of the rest."""
        return self.unchecked(
            spot=self.spot * (1 + spot),
            fitted_at=self.fitted_at or (self.spot if spot and self.vol_model != FLAT else None),
            vol=shifted(self.vol, vol) if vol else self.vol,
            rate=shifted(self.rate, rate) if rate else self.rate,
            spread=shifted(self.spread, spread) if spread else self.spread,
        )

    def at_spot(self, spot: float) -> "Market":
        """As `moved`, to this share price."""
        return self.unchecked(spot=spot, fitted_at=None if self.vol_model == FLAT else self.fitted_at or self.spot)

    def unchecked(self, **changes: object) -> "Market":
        """A changed copy that is not checked again, because a bump for a Greek may step just past an input's range."""
        market = object.__new__(Market)
        vars(market).update(vars(self), **changes)
        return market

    def dividends_until(self, maturity: float) -> list[Dividend]:
        """The dividends still to come. One that goes ex today is already out of the spot."""
        return [d for d in self.dividends if d.amount > 0 and SAME_TIME < d.time <= maturity + SAME_TIME]

    def vol_until(self, maturity: float) -> Term:
        """The vol with any curve cut off at `maturity`, after checking that a lattice can carry it."""
        vol = self.share_vol
        total_vol = vol_at(vol, maturity) * math.sqrt(maturity)
        if total_vol > limits.TOTAL_VOL:
            limits.check_size("vol × √maturity", total_vol, limits.TOTAL_VOL, "lower vol or maturity")
        if not isinstance(vol, Curve):
            return vol
        tenors = [t for t in vol.tenors if t < maturity - SAME_TIME] + [maturity]
        vols = [vol_at(vol, t) for t in tenors]
        for (t0, v0), (t1, v1) in pairwise(zip(tenors, vols, strict=True)):
            if v1 * v1 * t1 < v0 * v0 * t0 - 1e-14:
                raise OutOfRange(
                    f"vol falls from {v0:.4g} at {t0:.4g} years to {v1:.4g} at {t1:.4g}, which makes the forward "
                    f"variance negative; raise the later vol to {v0 * math.sqrt(t0 / t1):.4g} or more."
                )
        return vols[0] if min(vols) == max(vols) else Curve(tuple(tenors), tuple(vols))
