"""Every node of a convertible's plain tree."""

from itertools import pairwise

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, check_choice
from xlcb.bonds.contract import QUOTES, Convertible
from xlcb.bonds.engines import stochastic
from xlcb.bonds.engines.tree.reference import DEBT, PROBABILITY, VALUE, BondProduct
from xlcb.bonds.engines.tree.tables import Terms, terms_of
from xlcb.bonds.engines.tree.valuation import bond_rows
from xlcb.bonds.pricing import value_bond
from xlcb.lattice import layout as L
from xlcb.lattice import rollback
from xlcb.lattice.plain import EVERY_NODE
from xlcb.lattice.trees import TREES, Tree
from xlcb.market.credit import BLENDED, Credit
from xlcb.market.inputs import Market

BOND_GRIDS = ("stock", "value", "probability", "rate", "equity", "debt", "decision", "default")


def bond_grid(
    show: str, bond: Convertible, market: Market, tree: Tree, credit: Credit = BLENDED, quote: str = "dirty"
) -> rollback.Grid:
    """One list per step, the highest share price first. `show` is one of BOND_GRIDS; `quote` applies to the value."""
    check_choice("show", show, BOND_GRIDS)
    check_choice("quote", quote, QUOTES)
    branches = TREES[tree.name].branches
    limits.check_grid(tree.step_count, branches)
    valuation = value_bond(bond, market, credit, tree)  # which also checks the inputs
    terms = terms_of(valuation.bond, market)
    if show == "default" and credit.model in ("blended", "tf"):
        raise InputError(f"show is default, but the {credit.model} model has no default; use hazard or chambers-lu.")
    rows, columns = (_averaged_over_rates if credit.has_stochastic_rates else _columns)(
        show, terms, valuation.effective_market(valuation.market), bond.credit_model(credit), tree
    )
    if show in ("value", "equity", "debt"):
        columns[0] = columns[0] * valuation.carry(market)
    if show == "value" and quote != "dirty":
        coupons = {round(time, 8): amount for time, amount in bond.schedule.due}
        times = rows[rollback.node_rows(rows), L.TIME].tolist()
        interest = [coupons.get(round(time, 8), 0.0) + bond.accrued(time) for time in [*times[1:-1], bond.end]]
        interest.insert(0, bond.accrued())
        scale = 100 / bond.face if quote == "percent" else 1
        columns = [(column - earned) * scale for column, earned in zip(columns, interest, strict=True)]
    return rollback.as_grid(columns, branches)


def _columns(
    show: str, terms: Terms, market: Market, credit: Credit, tree: Tree
) -> tuple[np.ndarray, list[np.ndarray]]:
    rows = bond_rows(terms, market, credit, tree, EVERY_NODE)
    rollback.check_grid_nodes(rows)
    product = BondProduct(terms, credit, rows, credit.reference_spot or market.spot)
    slices = rollback.node_slices(rows, product)
    if show in ("rate", "default"):
        return rows, _credit_columns(show, rows, slices, product, credit)
    column = {
        "stock": lambda piece: piece.shares,
        "value": lambda piece: piece.state[VALUE],
        "probability": lambda piece: piece.state[PROBABILITY],
        "equity": lambda piece: np.maximum(piece.state[VALUE] - piece.state[DEBT], 0),
        "debt": lambda piece: piece.state[DEBT],
        "decision": lambda piece: piece.decisions,
    }[show]
    return rows, [column(piece) for piece in slices]


def _adjoining_steps(rows: np.ndarray, show: str) -> list[slice]:
    """Per node time, the rows of its step: for a discount rate the one before, for a default the one after."""
    nodes = rollback.node_rows(rows).tolist()
    spans = [slice(start, end) for start, end in pairwise(nodes)]
    return [spans[0], *spans] if show == "rate" else [*spans, slice(nodes[-1], nodes[-1])]


def _credit_columns(
    show: str, rows: np.ndarray, slices: list[rollback.Slice], product: BondProduct, credit: Credit
) -> list[np.ndarray]:
    columns = []
    for piece, span in zip(slices, _adjoining_steps(rows, show), strict=True):
        spread = sum(
            (rows[i, L.SPREAD] * product.spread_factor(i, piece.shares) for i in range(span.start, span.stop)),
            np.zeros_like(piece.shares),
        )
        if show == "default":
            columns.append(-np.expm1(-spread / (1 - credit.recovery)))
            continue
        at_risk = {
            "blended": 1 - piece.state[PROBABILITY],
            "tf": piece.state[DEBT] / np.maximum(piece.state[VALUE], 1e-300),
            "hazard": 1 / (1 - credit.recovery),
        }[credit.model]
        years = rows[span.stop, L.TIME] - rows[span.start, L.TIME]
        columns.append((rows[span, L.RATE].sum() + at_risk * spread) / years)
    return columns


def _averaged_over_rates(
    show: str, terms: Terms, market: Market, credit: Credit, tree: Tree
) -> tuple[np.ndarray, list[np.ndarray]]:
    if show not in ("stock", "value", "probability", "default"):
        raise InputError(
            f"show is {show}, which in the {credit.model} model differs by rate node; use stock, value, probability "
            "or default, and RATE_TREE for the rates."
        )
    rows, means = stochastic.roll(terms, market, credit, tree, kept_steps=tree.step_count)
    columns = []
    for row, span in zip(rollback.node_rows(rows), _adjoining_steps(rows, "default"), strict=True):
        shares = rollback.shares_at(rows, row)
        value, stays = means[row, :, : len(shares)]
        default = np.full_like(shares, -np.expm1(-rows[span, L.SPREAD].sum() / (1 - credit.recovery)))
        columns.append({"stock": shares, "value": value, "probability": (1 - stays).clip(0), "default": default}[show])
    return rows, columns
