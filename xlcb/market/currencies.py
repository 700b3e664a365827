"""The currencies that xlcb knows by name."""

ROUGHLY_IN_DOLLARS = {
    "AED": 0.27, "AUD": 0.65, "BRL": 0.18, "CAD": 0.72, "CHF": 1.2, "CLP": 0.001, "CNY": 0.14, "CZK": 0.045,
    "DKK": 0.15, "EUR": 1.15, "GBP": 1.3, "HKD": 0.13, "HUF": 0.003, "IDR": 0.00006, "ILS": 0.29, "INR": 0.012,
    "JPY": 0.007, "KRW": 0.0007, "MXN": 0.053, "MYR": 0.23, "NOK": 0.1, "NZD": 0.6, "PHP": 0.017, "PLN": 0.26,
    "SAR": 0.27, "SEK": 0.1, "SGD": 0.76, "THB": 0.03, "TRY": 0.025, "TWD": 0.032, "USD": 1.0, "ZAR": 0.055,
}  # fmt: skip
"""One unit's worth in 2025, to a figure or two. It shows up a rate that is upside down, and values nothing."""
