"""Every argument and option label, each written down once with its reader, help and default."""

from dataclasses import replace
from datetime import date
from functools import partial

from udfs.cells import clauses, curves, names, numbers, schedules, surfaces, tables, times
from udfs.cells.keys import key_of, size_by_key
from udfs.cells.names import Names
from udfs.cells.values import Cell, is_blank, is_range
from udfs.declare import Arg, Options, undated
from udfs.inputs import units as U
from udfs.inputs.clause_labels import CLAUSES, INTERPOLATION, VOL_MODEL
from udfs.inputs.units import NUMBER, WHOLE, label
from xlcb import Convertible, Credit
from xlcb.base.kept import Kept
from xlcb.bonds.contract import QUOTES
from xlcb.lattice.trees import TREES
from xlcb.market.credit import MODELS
from xlcb.market.curves import Term
from xlcb.market.day_counts import DAY_COUNTS
from xlcb.measures.implied import VOLS
from xlcb.options.contract import BARRIER_TYPES, KINDS, PAYOFFS
from xlcb.rainbow.contract import RAINBOW_PAYOFFS
from xlcb.rainbow.methods import METHODS

NUMBERS = undated(lambda name, value: tables.line(name, value, numbers.number))

TREE_NAMES = Names(
    TREES,
    {
        "crr": "cox-ross-rubinstein,cox,binomial",
        "jarrow-rudd": "jr",
        "rendleman-bartter": "rb",
        "trigeorgis": "trg",
        "leisen-reimer": "lr",
        "kamrad-ritchken": "kr",
        "adaptive-mesh": "amm,adaptive,figlewski-gao",
    },
)
MODEL_NAMES = Names(
    MODELS,
    {
        "blended": "gs,goldman-sachs,goldman",
        "tf": "tsiveriotis-fernandes,t&f",
        "hazard": "afv,ayache-forsyth-vetzal,hazard-rate",
        "chambers-lu": "cl",
    },
)
METHOD_NAMES = Names(METHODS, {"beg": "boyle-evnine-gibbs", "kamrad-ritchken": "kr", "herath-kumar": "hk"})
_BARRIER_NAMES = Names(BARRIER_TYPES, {t: f"{t.replace('and', '')},{t[0]}{t.split('-')[2][0]}" for t in BARRIER_TYPES})
_TIME = "years, a tenor (6M, 5Y) or a date"
_CURVE = "a decimal per year, or a curve of tenor and value pairs"


def choice(name: str, options: tuple[str, ...], what: str, aliases: dict[str, str] | None = None) -> Arg:
    """A required argument that is one of `options`."""
    return Arg(name, undated(Names(options, aliases)), f"{what}: {', '.join(options)}.")


def without(args: tuple[Arg, ...], name: str) -> tuple[Arg, ...]:
    return tuple(arg for arg in args if arg.name != name)


def swapped(args: tuple[Arg, ...], *others: Arg) -> tuple[Arg, ...]:
    """`args` with `others` in the places of those of the same name."""
    by_name = {arg.name: arg for arg in others}
    return tuple(by_name.get(arg.name, arg) for arg in args)


def options_range(*labels: Arg) -> Arg:
    unnamed = CLAUSES if CLAUSES[0] in labels else ()  # the wizard shows 255 characters
    listed = ", ".join(label.name for label in labels if label not in unnamed) + ", clauses" * bool(unnamed)
    return Arg(
        "options", Options(*labels), f"Rows of: {listed}." if len(listed) > 230 else f"Label/value rows: {listed}.", {}
    )


def listed(name: str, known: Names, default: tuple[str, ...]) -> Arg:
    """An optional argument that is one name or several."""
    read = undated(Kept(partial(tables.name_list, find=known.find, read=known), 1, size_by_key, key_of))
    return Arg(
        name, read, f"One or more names, in a range or with commas between. Default: {', '.join(default)}.", default
    )


def _spread(name: str, value: Cell, today: date | None) -> Term | None:
    return None if not is_range(value) and is_blank(value) else curves.spread(name, value, today)


def step_list(default: tuple[int, ...]) -> Arg:
    read = undated(lambda name, value: tables.line(name, value, numbers.whole_number))
    return Arg("steps", read, f"One or more step counts. Default: {', '.join(map(str, default))}.", default)


SPOT = label(
    "spot", U.PER_SHARE, "Share price today.", scales=("conversion_price",),
    others="share price,stock price,equity price,underlying price,spot price,stock,underlying last price,stock last",
)  # fmt: skip
STRIKE = Arg("strike", NUMBER, "Strike price.")
MATURITY = Arg("maturity", times.time, f"Time to maturity: {_TIME}.")
RATE = label(
    "rate", U.YEARLY, f"Risk-free zero rate, continuously compounded: {_CURVE}.",
    partial(curves.number_or_curve, curves.RATES), others="interest rate,risk free rate,risk free,riskless rate",
)  # fmt: skip
VOL = label(
    "vol", U.VOLATILITY,
    "Volatility: a decimal per year (0.2 or 20%), a curve, or a surface with strikes (% of spot, or cash) across the "
    "top and tenors down the side.",
    surfaces.volatility, others="volatility,stock vol,stock volatility,share vol,equity vol,input vol",
)  # fmt: skip
DIV_YIELD = label(
    "div_yield", replace(U.YEARLY, refused_from=0.5), f"Continuous dividend yield: {_CURVE}. Default 0.",
    partial(curves.number_or_curve, curves.YIELDS), 0.0,
    others="dividend yield,stock dividend yield,equity dividend yield",
)  # fmt: skip
TREE = label(
    "tree",
    U.PLAIN,
    "crr (default), jarrow-rudd, tian, haahtela, leisen-reimer, trinomial or another tree of the manual. It has no "
    "effect while steps is blank.",
    undated(TREE_NAMES),
    "crr",
)
STEPS = Arg(
    "steps", WHOLE, "Blank for the converged value; a whole number for the plain tree of that many steps.", None
)
GRID_STEPS = replace(STEPS, help="Steps in the tree. Default 5.", default=5)
DIVIDENDS = Arg(
    "dividends", schedules.dividends, "Rows of ex-date and cash per share. They come on top of div_yield.", ()
)
VALUATION_DATE = label(
    "valuation_date", U.DAY, "The day of valuation; needed if any time is a date.", default=None,
    others="pricing date,as of date,as of,price date",
)  # fmt: skip
KIND = choice("kind", KINDS, "The right", {"call": "c,calls", "put": "p,puts"})
PRICE = Arg("price", NUMBER, "The market price to match.")

STRETCH = Arg("stretch", NUMBER, "λ of boyle, kamrad-ritchken and haahtela-trinomial; 1 or more.")
TREE_SHAPE = (
    STRETCH,
    Arg("skew", NUMBER, "κ of rendleman-bartter. Default 1."),
    Arg("inversion", WHOLE, "Peizer-Pratt inversion of leisen-reimer: 2 (default) or 1."),
)
BUMPS = (
    Arg("spot_bump", NUMBER, "For Greeks on a plain tree: the move of the spot, as a fraction of it. Default 1%."),
    Arg("vol_bump", NUMBER, "For Greeks on a plain tree: the move of the vol. Default 0.01."),
)
REPORT = (
    choice("report", ("price", "error", "error ratio", "steps"), "What the table holds (default price)", {
        "price": "prices,value", "error": "errors", "error ratio": "ratio,ratios,error ratios",
        "steps": "steps needed,steps required,tolerance",
    }),
    Arg("tolerance", NUMBER, "The error allowed when report is steps. Default 0.01."),
)  # fmt: skip
CASH = Arg("cash", NUMBER, "What a digital pays. Default 1.")

BOND_OPTIONS = (
    label(
        "model", U.PLAIN, f"The credit model: {', '.join(MODELS)}. Default blended.",
        undated(MODEL_NAMES), blank=Credit.model,
    ),
    label(
        "quote", U.PLAIN,
        f"For prices in and out (default dirty, per bond; percent is clean, in % of face): {', '.join(QUOTES)}.",
        undated(Names(QUOTES)), blank="dirty",
    ),
    label(
        "conversion_start", U.TIME, "When conversion opens. Default now.",
        others="conversion start date,conversion from", blank=0,
    ),
    label(
        "conversion_end", U.TIME, "When conversion closes. Default maturity.",
        others="conversion end date,conversion until", blank="maturity",
    ),
    label(
        "forced_conversion", U.PER_SHARE, "Share price at or above which the bond converts, while conversion is open.",
        scales=("spot", "conversion_price"),
    ),
    label(
        "redemption", U.OF_FACE, "Paid at maturity, in % of face. Default 100.", undated(schedules.redemption),
        others="redemption price,redemption value", blank=Convertible.redemption,
    ),
    label(
        "day_count", U.Unit("", headed=("days",)),  # a word of its own name
        f"For a maturity date: {', '.join(DAY_COUNTS)}, or Excel's basis from 0 to 4. Default ACT/ACT.",
        undated(clauses.day_count), others="day count basis,day count convention,basis", blank="ACT/ACT",
    ),
    label("issue_date", U.TIME, "Interest runs from here, which gives a short first coupon."),
    label(
        "recovery", U.FRACTION, "Fraction of face paid on default; not for blended or tf. Default 0.4.",
        others="recovery rate", blank=Credit.recovery,
    ),
    label(
        "equity_drop", U.FRACTION, "Fraction of the share price lost on default; for hazard. Default 1.",
        blank=Credit.equity_drop,
    ),
    label(
        "k_factor", replace(U.COEFFICIENT, trials=VOLS),
        "The spread at a node is spread × (S/spot)^−k; for blended, tf and hazard. Default 0.", blank=Credit.k_factor,
    ),
    label(
        "rate_vol", U.VOLATILITY, "Lognormal vol of the short rate; needed by chambers-lu, hung-wang and quadrinomial."
    ),
    label(
        "rate_correlation", U.COEFFICIENT, "Of share and short rate; for chambers-lu and quadrinomial. Default 0.",
        blank=Credit.rate_correlation,
    ),
    *BUMPS,
    *TREE_SHAPE,
    *CLAUSES,
)  # fmt: skip
BOND = (
    SPOT,
    label(
        "conversion_ratio", U.SHARES, "Shares per bond; 0 gives the straight bond.",
        others="ratio,conversion rate,shares per bond", scales=(),
    ),
    label(
        "maturity", U.TIME, f"Time to maturity: {_TIME}; or perpetual.", times.end,
        others="maturity date,final maturity,redemption date",
    ),
    label(
        "coupon", replace(U.YEARLY, refused_from=0.25), "Yearly coupon rate on face, as a decimal (0.03 or 3%).",
        others="coupon rate,current coupon",
    ),
    RATE,
    label(
        "spread", U.YEARLY, f"Credit spread (0.01 or 100bp): {_CURVE}. Blank or 0 if the options give cds.", _spread,
        others="credit spread,cds spread",
    ),
    VOL,
    DIV_YIELD,
    label(
        "face", U.AMOUNT, "Face amount of one bond. Default 100.", default=100.0,
        others="par,par amount,par value,face value,face amount,denomination", scales=(),
    ),
    label(
        "frequency", U.PLAIN, "Coupons per year: 1, 2 (default), 3, 4, 6 or 12.", undated(names.frequency), 2,
        others="coupon frequency,payment frequency,coupons per year",
    ),
    TREE,
    STEPS,
    Arg(
        "calls",
        schedules.calls,
        "Rows of from, to, clean price (% of face) and an optional trigger (% of the conversion price); or time and "
        "price for a single date.",
        (),
    ),
    Arg("puts", schedules.puts, "Rows of time and clean price (% of face).", ()),
    DIVIDENDS,
    VALUATION_DATE,
    options_range(*BOND_OPTIONS),
)  # fmt: skip

OPTION_OPTIONS = (
    choice(
        "payoff", PAYOFFS, "What it pays (default vanilla)", {"vanilla": "plain", "digital": "binary,cash-or-nothing"}
    ),
    CASH,
    Arg("power", NUMBER, "A power call pays S^power − strike."),
    Arg("barrier", NUMBER, "The barrier's share price; it is watched continuously."),
    Arg("barrier_type", undated(_BARRIER_NAMES), f"{', '.join(BARRIER_TYPES)}."),
    Arg("rebate", NUMBER, "Paid on knocking out, or at expiry if a knock-in never starts. Default 0."),
    *BUMPS,
    *TREE_SHAPE,
    VOL_MODEL,
    INTERPOLATION,
)
OPTION = (
    KIND,
    SPOT,
    STRIKE,
    MATURITY,
    RATE,
    VOL,
    DIV_YIELD,
    Arg("exercise", schedules.exercise, "european (default), american, or a range of Bermudan times.", "european"),
    TREE,
    STEPS,
    DIVIDENDS,
    VALUATION_DATE,
    options_range(*OPTION_OPTIONS),
)

RAINBOW_OPTIONS = (
    Arg(
        "weights",
        NUMBERS,
        "One per asset. Default: equal in a basket. A spread without a minus subtracts all but the first.",
    ),
    CASH,
    replace(STRETCH, help="λ of kamrad-ritchken and herath-kumar. Default 1.11803."),
)
RAINBOW = (
    choice("payoff", RAINBOW_PAYOFFS, "What the option is on", {
        "max": "maximum,best-of", "min": "minimum,worst-of", "product": "geometric,geometric mean", "digital": "binary",
    }),
    KIND,
    Arg("spots", NUMBERS, "Two to five share prices, down or across."),
    Arg("strike", lambda name, value, today: value, "The strike; 0 for exchange, and one per asset for digital."),
    MATURITY,
    RATE,
    Arg("vols", NUMBERS, "One volatility per asset, as decimals."),
    Arg("correlation", undated(tables.number_or_matrix), "One number for every pair, or a matrix."),
    Arg("div_yields", undated(tables.number_or_line), "One dividend yield for all, or one each. Default 0.", 0.0),
    Arg("exercise", undated(schedules.exercise_style), "european (default) or american.", "european"),
    Arg("method", undated(METHOD_NAMES), f"{', '.join(METHODS)}. Default beg; no effect while steps is blank.", "beg"),
    STEPS,
    options_range(*RAINBOW_OPTIONS),
    VALUATION_DATE,
)  # fmt: skip
