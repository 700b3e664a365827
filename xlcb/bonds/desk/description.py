"""The model of one valuation in a paragraph, for a reader who has not seen the manual."""

from collections.abc import Iterator

from xlcb.bonds.desk.case import Figures
from xlcb.market.inputs import FLAT, LOCAL, NET

_VOLS = {
    FLAT: "The share follows a lognormal diffusion, at the vol as it was given.",
    NET: "The share follows a lognormal diffusion. Its vol is fitted so that the model, with default and dividends, "
    "gives back the listed vol at the conversion price.",
    LOCAL: "The share follows a diffusion whose vol depends on time and on its price, fitted to the listed vols.",
}
_CREDIT = {
    "hazard": "Default comes at a rate of the spread over one less the recovery of {recovery:.0%} of face, and takes "
    "{equity_drop:.0%} of the share price.",
    "tf": "What is paid in cash is discounted at the rate plus the spread, and what is paid in shares at the rate "
    "alone (Tsiveriotis and Fernandes, 1998).",
    "blended": "The discount rate is the rate, plus the spread times the chance that the bond is not converted.",
}
_WITH_RATES = (
    "The short rate is random, with a vol of {rate_vol:.1%}, and default pays {recovery:.0%} of face ({model} model)."
)


def _sentences(figures: Figures) -> Iterator[str]:
    case, bond = figures.case, figures.calibrated_bond
    credit = bond.credit_model(case.credit)
    yield "The value is the risk-neutral expectation of what the bond pays, discounted."
    yield _VOLS[case.market.vol_model]
    yield _CREDIT.get(credit.model, _WITH_RATES).format(**vars(credit))
    if credit.k_factor:
        yield f"The spread moves with the share price to the power of -{credit.k_factor:g}."
    yield "The holder converts or puts whenever that is worth more than holding on."
    if bond.live_calls():
        wait = f"after a mean wait of {bond.call_delay:.3g} years" if bond.call_delay else "at once"
        yield f"The issuer calls {wait} when that lowers the bond's value."
        if bond.trigger_days:
            yield "The days above the trigger are followed by an approximate count."
    if bond.averaging_days:
        yield f"The average of {bond.averaging_days} closes is valued as a price whose variance fades as they pass."
    if bond.may_be_taken_over:
        yield "A takeover comes at random, at the rate that was given."
    if bond.deal:
        yield "The announced takeover closes or breaks, with the chance that the share price implies."
    if case.calibrate != "none":
        yield f"The {case.calibrate} was solved for, so that the value equals the market price."
    if case.tree:
        yield f"It is worked out on a {case.tree.name} tree of {case.tree.steps} steps, which has no error estimate."
    else:
        yield "It is worked out on two or more ever finer grids, and their gap gives the estimate of numerical error."


def description(figures: Figures) -> str:
    return " ".join(_sentences(figures))
