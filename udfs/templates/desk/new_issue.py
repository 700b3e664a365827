"""The page for a bond that is yet to be sold: what a buyer should bid, and what it costs its issuer."""

from typing import Any

from udfs.templates.desk.terms import WIDTH
from udfs.templates.kit import (
    FINE,
    FINE_PERCENT,
    MONEY,
    PERCENT,
    WHOLE,
    Field,
    Formula,
    Page,
    checks_of,
    copy_of,
    moved,
)
from xlcb.bonds.desk.amortisation import ACCOUNTING, IAS_32
from xlcb.bonds.terms.averaging import NET_SHARE, PHYSICAL, SETTLEMENTS

_PERIODS, _MOST_YEARS = 41, 10
_TABLE_ROWS, _TABLE_COLUMNS = _MOST_YEARS + 2, 11  # of the make-whole table, with its headings
_YES_NO = "yes", "no"
_TALK = (
    Field("Coupon from", "TalkCouponFrom", 0.02, FINE_PERCENT, "a year"),
    Field("Coupon to", "TalkCouponTo", 0.025, FINE_PERCENT, "a year"),
    Field("Premium from", "TalkPremiumFrom", 0.275, PERCENT, "over the spot"),
    Field("Premium to", "TalkPremiumTo", 0.325, PERCENT, "over the spot"),
)
_BID = (
    Field("Coupon", "IssueCoupon", None, FINE_PERCENT, "blank: mid talk"),
    Field("Premium", "IssuePremium", None, PERCENT, "blank: mid talk"),
    Field("Issue price", "IssuePrice", 100, MONEY, "% of face"),
)
_MARKET = {
    "spot": Field("Spot", "IssueSpot", 50, MONEY, "per share"),
    "vol": Field("Listed vol", "IssueVol", 0.4, PERCENT, "as options quote it"),
    "spread": Field("Spread", "IssueSpread", 0.035, FINE_PERCENT, "a year"),
    "rate": Field("Rate", "IssueRate", 0.04, FINE_PERCENT, "a year"),
    "div_yield": Field("Div yield", "IssueYield", 0, PERCENT, "what is not protected"),
    "borrow": Field("Borrow", "IssueBorrow", 0.004, PERCENT, "a year"),
    "recovery": Field("Recovery", "IssueRecovery", 0.4, "0%", "of face"),
}
_TERMS = (
    Field("Name", "IssueName", "New issue", unit="for the Record"),
    Field("Maturity", "IssueYears", 5, MONEY, "years"),
    Field("Frequency", "IssueFrequency", 2, unit="coupons a year", choices=(1, 2, 4)),
    Field("Settlement", "IssueSettlement", NET_SHARE, choices=SETTLEMENTS),
    Field("Averaging days", "IssueAveraging", 40, WHOLE, "unless physical"),
    Field("Callable from", "IssueCallFrom", 3, MONEY, "years; blank if never"),
    Field("Call trigger", "IssueTrigger", 130, MONEY, "% of conversion price"),
    Field("Trigger days", "IssueTriggerDays", "20 of 30", unit="blank: any moment"),
    Field("Call notice", "IssueNotice", 60, WHOLE, "calendar days"),
    Field("Make-whole", "IssueMakeWhole", "yes", unit="on a call", choices=_YES_NO),
)
_ISSUER = (
    Field("Cap premium", "CapPremium", 0.75, PERCENT, "blank: no capped call"),
    Field("Vol at the cap", "CapVol", None, PERCENT, "blank: the listed vol"),
    Field("Issue costs", "IssueCosts", 0, PERCENT, "of the proceeds"),
    Field("Accounting", "IssueAccounting", IAS_32, choices=ACCOUNTING),
)
_MID_COUPON, _MID_PREMIUM = "AVERAGE(TalkCouponFrom,TalkCouponTo)", "AVERAGE(TalkPremiumFrom,TalkPremiumTo)"
_GRIDS = (
    ("Model price", "price", MONEY),
    ("Implied vol at the issue price", "implied vol", "0.0%"),
    ("Delta, % of parity", "delta % of parity", "0.0"),
)


def _assemble(page: Page, workings: Page) -> None:
    """IssueTerms: the bond without a call, from which the make-whole table is made; then the call, and that table."""
    no_call, no_trigger = 'IssueCallFrom=""', "N(IssueTrigger)=0"
    plain: list[list[Any]] = [
        ["name", copy_of("IssueName")],
        *([label, copy_of(field.name)] for label, field in _MARKET.items()),
        ["maturity", copy_of("IssueYears")],
        ["frequency", copy_of("IssueFrequency")],
        ["coupon", Formula("BidCoupon")],
        ["conversion_price", Formula("IssueStrike")],
        ["settlement", copy_of("IssueSettlement")],
        ["averaging_days", copy_of("IssueAveraging", f'IssueSettlement="{PHYSICAL}"')],
        ["market_price", copy_of("IssuePrice")],
        ["model", "hazard"],
        ["vol_model", "net"],
        ["quote", "percent"],
    ]
    call = (f'IF({no_call},"",{own})' for own in ("IssueCallFrom", "IssueYears", 100, copy_of("IssueTrigger")))
    rest: list[list[Any]] = [
        ["call", *map(Formula, call)],
        ["trigger_days", copy_of("IssueTriggerDays", no_call, no_trigger)],
        ["call_notice", copy_of("IssueNotice", no_call)],
    ]
    for i in range(_TABLE_ROWS):
        cells = (page.area(moved("E27", i, j)) for j in range(_TABLE_COLUMNS))
        rest.append(["make_whole", *(Formula(f'IF(IssueMakeWhole="no","",{cell})') for cell in cells)])
    workings.section("BW4", "New issue", WIDTH)
    workings.rows("BW5", [*plain, *rest], "plain")
    workings.name("IssueTerms", "BW5", len(plain) + len(rest), WIDTH)
    workings.rows("BW45", [["coupon", Formula(_MID_COUPON)], ["table_rows", _TABLE_ROWS]], "plain")
    table = f'CB_TABLE("make whole",{workings.area("BW5", len(plain), 2)},{workings.area("BW45", 2, 2)})'
    title = "Make-whole: extra shares per 100 of face, by year. It is made at the mid coupon, without the call."
    page.section("E26", title, _TABLE_COLUMNS)
    page.spill_table("E27", table, _TABLE_ROWS - 1, ["0.0#", *[FINE] * 10], MONEY)
    page.name("IssueTable", "E27")


def _for_the_buyer(page: Page) -> None:
    def value(output: str) -> str:
        return f'CB_VALUE(IssueTerms,"{output}")'

    # A lower spot is a higher premium, and leaves the make-whole table as it is.
    fair_premium = 'IssueStrike/CB_SOLVE(IssueTerms,"spot",IssuePrice)-1'
    page.figures("E4", "For the buyer, at your bid", 5, [
        ("Model price, % of face", "IssueValue", value("price"), MONEY),
        ("Cheap by, in points", "IssueCheapness", "IssueValue-IssuePrice", "+0.00;-0.00;0.00"),
        ("Implied vol, beside the listed one", "IssueImpliedVol", value("implied vol"), PERCENT),
        ("Delta, % of parity", "IssueDelta", value("delta % of parity"), "0.0"),
        ("Bond floor, % of face", "IssueFloor", value("bond floor points"), MONEY),
        ("Points gained per point of vol", "IssueVega", value("vega points"), MONEY),
        ("Points gained per 100 bp of spread", "IssueCredit", f"100*{value('cs01 points')}", MONEY),
        ("The coupon at which it is fair", "FairCoupon", 'CB_SOLVE(IssueTerms,"coupon",IssuePrice)', FINE_PERCENT),
        ("Or the premium at which it is fair", "FairPremium", fair_premium, PERCENT),
        ("Your coupon", "BidCoupon", f'IF(IssueCoupon="",{_MID_COUPON},IssueCoupon)', FINE_PERCENT),
        ("Your premium", "BidPremium", f'IF(IssuePremium="",{_MID_PREMIUM},IssuePremium)', PERCENT),
        ("Conversion price", "IssueStrike", "IssueSpot*(1+BidPremium)", MONEY),
    ], keys=2)  # fmt: skip


def _for_the_issuer(page: Page) -> None:
    """A capped call is a European call spread on the bond's shares, from the conversion price to the cap."""

    def call(strike: str, vol: str) -> str:
        return f'OPTION_PRICE("call",IssueSpot,{strike},IssueYears,IssueRate,{vol},N(IssueYield)+N(IssueBorrow))'

    cap_vol = 'IF(CapVol="",IssueVol,CapVol)'
    spread = f"100/IssueStrike*({call('IssueStrike', 'IssueVol')}-{call('CapPrice', cap_vol)})"
    coupon = "100*BidCoupon/IssueFrequency"
    cost = f"IssueFrequency*RATE(IssueYears*IssueFrequency,{coupon},-IssueProceeds,100)"
    page.figures("K4", "For the issuer, with a capped call", 5, [
        ("Cost of the capped call, % of face", "CapCost", f"IF(CapPrice>IssueStrike,{spread},0)", MONEY),
        ("Effective premium", "EffectivePremium", "MAX(N(CapPremium),BidPremium)", PERCENT),
        ("Share price from which it dilutes", "CapPrice", "IssueSpot*(1+EffectivePremium)", MONEY),
        ("Proceeds after that and the costs", "IssueProceeds", "IssuePrice*(1-N(IssueCosts))-CapCost", MONEY),
        ("Yield on those proceeds", "IssueAllInYield", cost, FINE_PERCENT),
    ], keys=2)  # fmt: skip


def _grids(page: Page, workings: Page) -> None:
    page.section("E18", "Across the talk: coupon down, premium across. Green is cheap.", 11)
    coupons = "TalkCouponFrom", _MID_COUPON, "TalkCouponTo"
    premiums = "TalkPremiumFrom", _MID_PREMIUM, "TalkPremiumTo"
    page.put("E20", None, "head")
    for i, coupon in enumerate(coupons):
        page.put(moved("E21", i), Formula(coupon), "head", FINE_PERCENT)
        for j, premium in enumerate(premiums):
            rows = [["coupon", Formula(coupon)], ["spot", Formula(f"IssueStrike/(1+{premium})")]]
            workings.rows(corner := moved("BW47", 2 * (len(premiums) * i + j)), rows, "plain")
            for k, (_, output, number) in enumerate(_GRIDS):
                figure = f'CB_VALUE(IssueTerms,"{output}",{workings.area(corner, 2, 2)})'
                page.put(moved("F21", i, 3 * k + j), Formula(figure), "figure", number)
    for k, (title, _, _) in enumerate(_GRIDS):
        page.text_box(moved("F19", 0, 3 * k), 1, 3, title, "over columns")
        page.header(moved("F20", 0, 3 * k), list(map(Formula, premiums)), "0.0%")
    page.name("TalkPrices", "F21", 3, 3)
    page.highlight("F21:H23", "F21>=IssuePrice", "#DDF0E3")
    page.highlight("I21:K23", "I21<=IssueVol", "#DDF0E3")


def _accounts(page: Page, workings: Page) -> None:
    rows: list[list[Any]] = [["issue_costs", copy_of("IssueCosts")], ["accounting", Formula("IssueAccounting")]]
    workings.rows("BW66", [*rows, ["table_rows", _PERIODS + 1]], "plain")
    table = f'CB_TABLE("amortisation",IssueTerms,{workings.area("BW66", 3, 2)})'
    numbers = [MONEY, "General", *[MONEY] * 5, FINE_PERCENT]
    page.section("E40", "The issuer's debt and equity, per 100 of face", len(numbers))
    page.spill_table("E41", table, _PERIODS, numbers)
    page.name("IssueDebt", "J42")
    page.name("IssueEquity", "K42")


def _checks(page: Page) -> None:
    said = checks_of("IssueTerms", "IssueTable", "IssueValue", "IssueImpliedVol", "FairCoupon", "FairPremium")
    too_long = f"Maturity is over {_MOST_YEARS} years, so the tables below are cut short; use the Term sheet."
    page.checks("A3", 15, Formula(f'IF(N(IssueYears)>{_MOST_YEARS},"{too_long}",{said})'))


def fill_new_issue(page: Page, workings: Page) -> None:
    row = "A4"
    sections = {
        "Price talk": _TALK,
        "Your bid": _BID,
        "Market": (*_MARKET.values(),),
        "Terms": _TERMS,
        "Issuer": _ISSUER,
    }
    for title, fields in sections.items():
        page.fields(row, title, fields)
        row = moved(row, len(fields) + 2)
    _assemble(page, workings)
    _for_the_buyer(page)
    _for_the_issuer(page)
    _grids(page, workings)
    _accounts(page, workings)
    _checks(page)
    page.dim_errors(f"E5:O{41 + _PERIODS}")
    page.sheet.print_area("A1:O62")
