"""The table of checks flags likely slips, and nothing else."""

import pytest

import udfs
from tests.support.samples import PLAIN, SKEW


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"rate": -0.52}, "type -0.52%"),
        ({"face": 25, "call": [1, 4, 26]}, "call has a price of 26% of face"),
        ({"model": "tf", "spread": 0.19, "coupon": 0.08, "call": [0.5, 4, 100], "put": [2, 101]}, "use hazard"),
        ({"model": "blended", "vol_model": "net"}, "changes nothing"),
        ({"vol_model": "local"}, "the same as net"),
        ({"maximum_ratio": 1.25, "vol": SKEW}, "set vol_model to local"),
    ],
)
def test_a_likely_slip_is_flagged(terms, words):
    assert any(words in text for (text,) in udfs.CB_TABLE("checks", PLAIN | terms))


@pytest.mark.parametrize(
    "terms",
    [{"rate": -0.0075}, {"call": [1, 4, 62]}, {"model": "tf", "call": [1, 4, 100, 130]}, {"maximum_ratio": 1.25}],
)
def test_a_sound_sheet_is_not(terms):
    assert udfs.CB_TABLE("checks", PLAIN | {"spread": 0.0005} | terms) == [["ok"]]
