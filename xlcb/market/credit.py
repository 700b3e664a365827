"""The credit models: how the spread enters a value."""

from dataclasses import dataclass

from xlcb.base.errors import check_amount, check_between, check_choice, check_vol

ONE_FACTOR_MODELS = ("blended", "tf", "hazard")
MODELS = (*ONE_FACTOR_MODELS, "chambers-lu", "hung-wang", "quadrinomial")


@dataclass(frozen=True)
class Credit:
    """How the spread enters the value. Settings that the model does not use are ignored here."""

    model: str = "blended"
    recovery: float = 0.4  # fraction of face paid on default
    equity_drop: float = 1.0  # fraction of the share price lost on default (hazard)
    k_factor: float = 0.0  # a node's spread is spread·(S/S₀)^−k_factor (one-factor models)
    rate_vol: float = 0.0  # lognormal vol of the short rate (stochastic-rate models)
    rate_correlation: float = 0.0  # between share and short rate (chambers-lu, quadrinomial)
    reference_spot: float | None = None  # S₀ of the k-factor; the market's spot if None

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_between("recovery", self.recovery, 0, 0.99)
        check_between("equity_drop", self.equity_drop, 0, 1)
        check_between("k_factor", self.k_factor, 0, 10)
        check_vol("rate_vol", self.rate_vol)
        check_between("rate_correlation", self.rate_correlation, -1, 1)
        if self.reference_spot is not None:
            check_amount("reference_spot", self.reference_spot)

    @property
    def has_stochastic_rates(self) -> bool:
        return self.model not in ONE_FACTOR_MODELS

    @property
    def default_drift(self) -> float:
        """The share's extra drift per unit of spread, which pays for its fall on default."""
        return 0.0 if self.model in ("blended", "tf") else self.equity_drop / (1 - self.recovery)


BLENDED = Credit()
