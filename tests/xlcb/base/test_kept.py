import pytest

from xlcb.base.kept import Kept, forget_all, keeping_little


@pytest.fixture
def calls():
    return []


@pytest.fixture
def square(calls):
    """Each result weighs a tenth of the bound."""
    return Kept(lambda number: calls.append(number) or number**2, 1, lambda key, result: 100_000)


def test_the_result_that_has_waited_longest_goes_at_the_bound(square, calls):
    assert [square(k) for k in (*range(10), 0, 10, 0, 1)][-4:] == [0, 100, 0, 1]
    assert calls == [*range(11), 1] and square.size == 1_000_000


def test_two_keys_with_one_hash_have_their_own_results(square):
    assert hash(-1) == hash(-2)
    assert [square(-1), square(-2), square(-1)] == [1, 4, 1]


def test_nothing_is_kept_without_a_key_or_over_the_bound(calls):
    for kept in (Kept(calls.append, 1, lambda *_: 1, key=lambda _: None), Kept(calls.append, 1, lambda *_: 2_000_000)):
        kept(1), kept(1)
        assert len(kept) == kept.size == 0
    assert len(calls) == 4


def test_forgetting_and_keeping_little(square, calls):
    square(3), forget_all(), square(3)
    with keeping_little():
        square(4)
    assert calls == [3, 3, 4] and len(square) == 0
    assert square(4) == 16 and len(square) == 1
