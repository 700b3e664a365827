"""xlcb's worksheet functions. Each takes cell values, and returns a number, a text or a list of rows."""

from udfs import blocked

# isort: off
try:
    from udfs.functions.bonds import (
        CB_ANALYTICS,
        CB_CASHFLOWS,
        CB_CONVERGENCE,
        CB_CS01,
        CB_DELTA,
        CB_EXPLAIN,
        CB_GAMMA,
        CB_IMPLIED_SPREAD,
        CB_IMPLIED_VOL,
        CB_PRICE,
        CB_RHO,
        CB_SCENARIOS,
        CB_THETA,
        CB_TREE,
        CB_VEGA,
    )
    from udfs.functions.desk import CB_PNL, CB_SOLVE, CB_TABLE, CB_VALUE
    from udfs.functions.book import CB_BOOK, book_records as book_records
    from udfs.functions.risk import CB_BOOK_PNL, CB_RISK
    from udfs.functions.options import (
        OPTION_CONVERGENCE,
        OPTION_GREEKS,
        OPTION_IMPLIED_VOL,
        OPTION_PRICE,
        OPTION_TREE,
        TREE_MOMENTS,
        TREE_PARAMS,
    )
    from udfs.functions.factors import RAINBOW_CONVERGENCE, RAINBOW_PRICE, RAINBOW_TREE, RATE_TREE
    from udfs.functions.market import CDS_CURVE, CURVE_VALUE, RATE_CURVE, SURFACE_VOL
    from udfs.functions.help import XLCB_CALL_TIME, XLCB_FUNCTIONS, XLCB_VERSION, XLCB_WHY
    from udfs.inputs.examples import example_terms as example_terms
    from udfs.inputs.reading import read_bond as read_bond
    from udfs.books.reading import read_book as read_book
    from udfs.books.scenarios import read_scenarios as read_scenarios
except (ImportError, OSError) as error:  # raised at the first use, so that the setup and xlcb doctor can explain it
    blocked.FAILURES.append(error)

    def __getattr__(name: str) -> object:
        raise AttributeError(name) if name.startswith("_") else blocked.FAILURES[0]


__all__ = [
    "CB_ANALYTICS", "CB_BOOK", "CB_BOOK_PNL", "CB_CASHFLOWS", "CB_CONVERGENCE", "CB_CS01", "CB_DELTA", "CB_EXPLAIN",
    "CB_GAMMA", "CB_IMPLIED_SPREAD", "CB_IMPLIED_VOL", "CB_PNL", "CB_PRICE", "CB_RHO", "CB_RISK", "CB_SCENARIOS",
    "CB_SOLVE", "CB_TABLE", "CB_THETA", "CB_TREE", "CB_VALUE", "CB_VEGA", "CDS_CURVE", "CURVE_VALUE",
    "OPTION_CONVERGENCE", "OPTION_GREEKS", "OPTION_IMPLIED_VOL", "OPTION_PRICE", "OPTION_TREE", "RAINBOW_CONVERGENCE",
    "RAINBOW_PRICE", "RAINBOW_TREE", "RATE_CURVE", "RATE_TREE", "SURFACE_VOL", "TREE_MOMENTS", "TREE_PARAMS",
    "XLCB_CALL_TIME", "XLCB_FUNCTIONS", "XLCB_VERSION", "XLCB_WHY",
]  # fmt: skip
