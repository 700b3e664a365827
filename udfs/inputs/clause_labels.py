"""The labels of a listed convertible's clauses. docs/terms.md explains them."""

from dataclasses import replace
from typing import Any

from udfs.cells import clauses, curves, schedules
from udfs.cells.names import Names
from udfs.declare import undated
from udfs.inputs import units as U
from udfs.inputs.units import Label, curve_label, label
from xlcb import Convertible, Market
from xlcb.bonds.terms.averaging import SETTLEMENTS
from xlcb.bonds.terms.dividends import PROTECTIONS
from xlcb.bonds.terms.exchangeable import EXCHANGEABLE
from xlcb.bonds.terms.interest_on_conversion import INTEREST_ON_CONVERSION
from xlcb.market.bootstrap import INTERPOLATIONS
from xlcb.market.calendars import BUSINESS_DAYS, CALENDARS, WEEKENDS
from xlcb.market.inputs import COMPOUNDING, VOL_MODELS

_YES_NO = undated(clauses.yes_or_no)
_NOTICE = replace(U.CALENDAR_DAYS, read=U.NUMBER, trials=(0.0, 15.0, 30.0, 60.0, 120.0, 366.0))
_CALLED, _TRIGGERED = ("call", "called"), ("call", "put_window", "reset_trigger")


def _choice(
    name: str, options: tuple[str, ...], what: str, aliases: dict[str, str] | None = None, **more: Any
) -> Label:
    help = f"{what}: {options[0]} (default), {', '.join(options[1:])}."
    return label(name, U.PLAIN, help, undated(Names(options, aliases)), blank=options[0], **more)


DATES = (
    _choice("calendar", CALENDARS, "The holidays", {
        WEEKENDS: "weekends,none", "TARGET": "target2,t2,euro,eur,ecb", "US": "usa,united states,new york,usd",
        "UK": "united kingdom,london,gb,gbp", "Japan": "tokyo,jp,jpy", "Hong Kong": "hk,hkd",
        "Switzerland": "zurich,ch,chf", "Germany": "frankfurt", "Canada": "toronto,cad", "Australia": "sydney,aud",
        "SIFMA": "us bond,us bond market,us government bond,usgs",
    }),
    _choice("business_day", BUSINESS_DAYS, "How a holiday moves a payment", {"modified following": "mf,mod following"}),
    label(
        "settlement_days", U.DAYS, "Business days to settlement, the day of the price and accrued. Default 0.", blank=0
    ),
)  # fmt: skip
BOND_TERMS = (
    label(
        "first_coupon", U.TIME, "Regular coupons run forward from here; the first and last periods may be odd.",
        others="first coupon date",
    ),
    label(
        "ex_coupon_days", U.DAYS,
        "Settling this many days before a coupon, or fewer, loses it. Add business to count those. Default 0.",
        undated(clauses.ex_coupon_days),
    ),
    label("coupon_step", U.ROWS, "Rows of time and the rate of periods that start from then.", clauses.coupon_steps),
    label("accretion", U.YEARLY, "A yield. Call and put prices are then in % of redemption, discounted at it."),
    _choice("interest_on_conversion", INTEREST_ON_CONVERSION, "What a converting holder keeps"),
    label(
        "trigger_days", U.DAYS, "Such as 20 of 30. Default: triggers are watched continuously.",
        undated(clauses.trigger_days), blank="continuous", needs=_TRIGGERED,
    ),
    label(
        "days_above", U.DAYS, "How many of the latest closes met the trigger, in a row. Default 0.",
        blank=0, needs=("trigger_days",),
    ),
    label(
        "call_notice", _NOTICE, "Calendar days from notice to redemption, which the calls' dates bound. Default 0.",
        others="call notice days,notice days,notice period", blank=0, needs=_CALLED,
    ),
    label(
        "convert_when_called", U.PLAIN, "Whether a called holder may convert while conversion is closed. Default yes.",
        _YES_NO, blank=Convertible.convert_when_called, needs=_CALLED,
    ),
    label(
        "make_whole", U.ROWS,
        "A row of share prices, then rows of time and the extra shares per bond on a call or a takeover.",
        clauses.make_whole,
    ),
    label(
        "make_whole_on_call", U.PLAIN, "No if the table is for takeovers only. Default yes.",
        _YES_NO, blank=Convertible.make_whole_on_call, needs=("make_whole",),
    ),
    label(
        "coupon_make_whole", U.TIME, "A call before this time pays the coupons up to it, in place of accrued.",
        needs=_CALLED,
    ),
    label("ratchet", U.PREMIUM, "The initial premium, which a takeover gives back in proportion to the life left."),
    _choice(
        "dividend_protection", PROTECTIONS, "What makes up for dividends", {"none": "no", "pass-through": "pass-thru"}
    ),
    label(
        "dividend_threshold", U.PER_SHARE,
        "The cash per share of each dividend that is not protected, or rows of time and that amount. Default 0.",
        clauses.thresholds, repeats=True, blank=0, needs=("dividend_protection",), scales=(),
    ),
    label(
        "conversion_trigger", U.OF_CONVERSION_PRICE,
        "In % of the conversion price. Under it, only a called holder may convert.",
    ),
    label(
        "free_conversion", U.TIME, "When conversion_trigger falls away. Default maturity.",
        blank="maturity", needs=("conversion_trigger",),
    ),
    label(
        "reset", U.ROWS,
        "Rows of time, the new conversion price in % of the share price, and its floor in % of today's.",
        clauses.resets,
    ),
    label(
        "maximum_ratio", U.SHARES, "The most shares that a mandatory gives; conversion_ratio is the fewest.",
        scales=("conversion_ratio",),
    ),
    _choice("exchangeable", EXCHANGEABLE, "Whether the shares are another company's, and pledged"),
    label(
        "record_days", U.CALENDAR_DAYS,
        "Converting this many calendar days before the last coupon, or fewer, keeps it. Default 0.", is_guessed=False,
    ),
    label(
        "called", U.ROWS, "The date and clean price (% of face) of a call that has been announced.",
        schedules.called, repeats=False,
    ),
    label(
        "recent_closes", U.ROWS, "Share prices, oldest first and today's last, for trigger_days and averaging_days.",
        clauses.recent_closes, needs=("trigger_days", "averaging_days"),
    ),
    label(
        "gross_yield", U.YEARLY, "Call and put prices are then in % of the bond's clean value at this yield.",
        is_guessed=False,
    ),
    label(
        "fixed_fx", U.EXCHANGE_RATE,
        "The bond's currency per unit of the share's, at which conversion_price gives the ratio.",
        scales=("fx",), is_guessed=False,
    ),
    label(
        "call_delay", U.WAIT, "The mean wait of an issuer who would gain by calling, such as 6M. Default 0.",
        blank=0, needs=("call",), is_guessed=False,
    ),
    curve_label(
        "takeover_rate", curves.CHANCES,
        "How often the issuer is taken over: a yearly rate, or rows of tenor and the mean rate up to it. Default 0.",
        blank=0, is_guessed=False,
    ),
    label(
        "takeover_premium", U.PREMIUM, "The share's jump on a takeover. Default 30%.",
        blank=Convertible.takeover_premium, needs=("takeover_rate",), is_guessed=False,
    ),
    label(
        "reset_trigger", U.OF_CONVERSION_PRICE,
        "Under this % of the conversion price, the issuer may cut it to the share price. Add any floor, in %.",
        undated(clauses.reset_trigger),
    ),
    label(
        "reset_delay", U.WAIT, "The mean wait for such a cut. Default 0, which is at once.",
        blank=0, needs=("reset_trigger",),
    ),
    label(
        "put_window", U.ROWS,
        "Rows of from, to, clean price (% of face), and an optional trigger that the share must be at or under.",
        schedules.put_windows,
    ),
    label(
        "floating_margin", U.YEARLY,
        "Each later coupon is the forward rate plus this, and at least 0. A time before it says when that starts.",
        clauses.floating_margin,        is_guessed=False,
    ),
    label("conversion_step", U.ROWS, "Rows of time and the conversion price from then on.", clauses.conversion_steps),
    _choice(
        "settlement", SETTLEMENTS, "How conversion is paid",
        {"physical": "shares,stock", "net share": "net shares,net share settlement,combination", "cash": "all cash"},
        is_guessed=False,
    ),
    label(
        "averaging_days", U.DAYS,
        "The closes in the observation period; then the trading days from the last of them to maturity, default 0.",
        undated(clauses.averaging_days), others="observation period,observation days", is_guessed=False,
    ),
    label(
        "notice_given", U.ROWS, "The day on which a call was announced, and the share price that fixed its make-whole.",
        clauses.notice_given, repeats=False, needs=("called",),
    ),
    label(
        "deal", U.ROWS, "An announced takeover: its closing time, the cash per share, and the price if it breaks.",
        clauses.deal, repeats=False,
    ),
    label(
        "trading_flat", U.PLAIN, "Yes if a buyer pays no accrued interest. Default no.", _YES_NO,
        others="trades flat", is_guessed=False,
    ),
)  # fmt: skip
VOL_MODEL = _choice("vol_model", VOL_MODELS, "Whether vol is the share's own, or is fitted to listed options", {
    "net": "net of default", "local": "local vol,local volatility,dupire,smile",
})  # fmt: skip
INTERPOLATION = _choice("interpolation", INTERPOLATIONS, "Of rate and spread curves", {
    "linear": "linear zero", "flat forward": "flat forwards,flat hazard,log-linear,constant forward",
})  # fmt: skip
MARKET_TERMS = (
    curve_label(
        "borrow", curves.YIELDS, "The stock-lending fee: a rate, or rows of tenor and rate.",
        others="borrow cost,borrow fee,borrow rate,stock borrow,stock borrow cost", blank=Market.borrow,
    ),
    label("fx", U.EXCHANGE_RATE, "The bond's currency per unit of the share's. Default 1.", blank=Market.fx, scales=()),
    label("fx_vol", U.VOLATILITY, "The volatility of fx. Default 0.", blank=Market.fx_vol, needs=("fx",)),
    label(
        "fx_correlation", U.COEFFICIENT, "Of fx and the share. Default 0.",
        blank=Market.fx_correlation, needs=("fx_vol",),
    ),
    _choice(
        "compounding", tuple(COMPOUNDING), "Of rate", {"annual": "annually,yearly", "semiannual": "semi,semiannually"}
    ),
    VOL_MODEL,
    INTERPOLATION,
)  # fmt: skip
MARKED_SPOT = label(
    "marked_spot", U.PER_SHARE,
    "The share price at which a k_factor's spread, strikes in % and a fitted vol were marked. Default: spot.",
    blank="spot", scales=("spot",), is_guessed=False,
)  # fmt: skip
CDS = curve_label(
    "cds", curves.SPREADS, "In place of spread: rows of tenor and par CDS spread. The hazard is flat between them."
)
STRAIGHT_YIELD = label(
    "straight_yield", U.YEARLY,
    "In place of spread: the yield of the bond without its rights, compounded as the coupons are.", is_guessed=False,
)  # fmt: skip
CLAUSES = (*DATES, *BOND_TERMS, *MARKET_TERMS, CDS, MARKED_SPOT, STRAIGHT_YIELD)
