"""Options on several assets, against closed forms and QuantLib."""

import math
import tracemalloc
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx
from scipy.stats import multivariate_normal, norm, qmc

from benchmarks import peers
from tests.support.references import black_scholes
from xlcb import Basket, Curve, Method, OutOfRange, Rainbow, rainbow_price, rainbow_slice
from xlcb.rainbow import methods
from xlcb.rainbow.contract import RAINBOW_PAYOFFS
from xlcb.rainbow.normal import normal_below

BOYLE = Rainbow("max", "call", 40, 0.58333), Basket((40, 40), 0.04879, (0.2, 0.3), 0.5)
PAIR = Basket((100, 95), 0.05, (0.2, 0.3), 0.4, (0.02, 0.04))
PROCESSES = [peers.process(100, 0.05, 0.2, 0.02), peers.process(95, 0.05, 0.3, 0.04)]


def basket_of(count):
    return Basket((100, 95, 105, 98, 102)[:count], 0.05, (0.2, 0.3, 0.25, 0.35, 0.15)[:count], 0.2, 0.03)


@pytest.mark.parametrize(
    ("method", "expected"),
    [(Method("beg", 3), 5.7051), (Method("beg", 20), 5.4439), (Method("kamrad-ritchken", 20), 5.4748)],
)
def test_boyles_max_call(method, expected):
    assert rainbow_price(*BOYLE, method) == approx(expected, abs=1e-4)


@pytest.mark.parametrize(("payoff", "kind"), list(product(("max", "min"), ("call", "put"))))
def test_stulz(payoff, kind):
    theirs = (ql.MaxBasketPayoff if payoff == "max" else ql.MinBasketPayoff)(peers.payoff(kind, 98))
    expected = peers.priced(ql.BasketOption(theirs, peers.exercise(1, False)), ql.StulzEngine(*PROCESSES, 0.4))
    assert rainbow_price(Rainbow(payoff, kind, 98, 1), PAIR) == approx(expected, abs=1e-7)


def test_other_closed_forms():
    margrabe = black_scholes("call", 100, 95, 1, 0.04, math.sqrt(0.04 + 0.09 - 2 * 0.4 * 0.06), 0.02)
    assert rainbow_price(Rainbow("exchange", "call", 0, 1), PAIR) == approx(margrabe, abs=1e-9)
    assert rainbow_price(Rainbow("max", "call", 100, 1), Basket((100,) * 3, 0.1, 0.2, 0.5)) == approx(22.672, abs=5e-4)
    three = Basket((22, 20, 25), 0.1, (0.2, 0.25, 0.15), ((1, 0.5, -0.2), (0.5, 1, -0.4), (-0.2, -0.4, 1)))
    assert rainbow_price(Rainbow("product", "call", 20, 1), three) == approx(3.904265, abs=1e-6)
    digital = Rainbow("digital", "call", (17, 20), 1, cash=100)
    assert rainbow_price(digital, Basket((12, 12), 0.1, (0.2, 0.25), 0.5)) == approx(1.341532, abs=1e-6)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_the_normal_distribution(size):
    assert normal_below(np.zeros(size), (np.eye(size) + 1) / 2) == approx(1 / (size + 1), abs=1e-10)
    random = np.random.default_rng(size)
    root, bounds = random.normal(size=(size, size)), random.normal(1, 1, size)
    assert normal_below(bounds, root @ root.T) == approx(multivariate_normal.cdf(bounds, cov=root @ root.T), abs=1e-4)


def by_recursion(option, basket, method):
    """Every node by name, with no slices, passes or strides."""
    tree, count = methods.lattice(method, basket, option.maturity), len(basket.spots)
    moves = [*product((-1, 1), repeat=count), (0,) * count]
    rest = np.where(np.arange(count), -1, 1)

    @cache
    def value(step, place):
        s = np.exp(tree.origins[step] + tree.loadings @ place)
        on = {"max": s.max(), "min": s.min(), "product": s.prod() ** (1 / count), "basket": s.mean()}.get(
            option.payoff, s @ rest
        )
        pays = (
            all(option.sign * (s - option.strike) > 0)
            if option.payoff == "digital"
            else max(option.sign * (on - option.strike), 0)
        )
        if step == method.steps:
            return pays
        chances = tree.probabilities[step] if tree.probabilities.size else [0.5**count] * 2**count + [0]
        held = tree.discounts[step] * sum(
            p * value(step + 1, tuple(np.add(place, m))) for p, m in zip(chances, moves, strict=True) if p
        )
        return max(held, pays) if option.exercise == "american" else held

    return value(0, (0,) * count)


@pytest.mark.parametrize("name", methods.METHODS)
@pytest.mark.parametrize(("count", "steps"), [(2, 5), (3, 3), (5, 2)])
@pytest.mark.slow
def test_kernel_equals_a_plain_recursion(name, count, steps):
    basket = replace(basket_of(count), rate=Curve((0.1, 0.5), (0.03, 0.05)))
    for (payoff, kind), how in product(
        zip(RAINBOW_PAYOFFS, ["call", "put"] * 4, strict=False), ("european", "american")
    ):
        option = Rainbow(payoff, kind, {"spread": 5, "exchange": 0}.get(payoff, 99), 0.5, how)
        assert rainbow_price(option, basket, Method(name, steps)) == approx(
            by_recursion(option, basket, Method(name, steps)), abs=1e-10
        )


@pytest.mark.parametrize("name", methods.METHODS)
@pytest.mark.parametrize(("count", "steps", "tolerance"), [(2, 300, 0.02), (3, 80, 0.06), (4, 24, 0.15), (5, 12, 0.3)])
@pytest.mark.slow
def test_every_method_nears_the_closed_form(name, count, steps, tolerance):
    option = Rainbow("max", "call", 100, 1)
    assert rainbow_price(option, basket_of(count), Method(name, steps)) == approx(
        rainbow_price(option, basket_of(count)), abs=tolerance
    )


def test_what_defines_luenberger_and_herath_kumar():
    beg, luenberger, herath = (
        methods.lattice(Method(name, 2), PAIR, 2.0) for name in ("beg", "luenberger", "herath-kumar")
    )
    signs = np.array(list(product((-1, 1), repeat=2)))
    p, q = luenberger.probabilities[0, :4], beg.probabilities[0, :4]
    assert p @ np.exp(signs @ luenberger.loadings) == approx(np.exp([0.03, 0.01]), rel=1e-12)
    assert p[0] * p[3] / (p[1] * p[2]) == approx(q[0] * q[3] / (q[1] * q[2]))
    p, logs, drifts = herath.probabilities[0, :4], signs @ herath.loadings, np.array([0.01, -0.035])
    assert p @ logs == approx(drifts)
    assert logs.T * p @ logs - np.outer(drifts, drifts) == approx(PAIR.covariance)


@pytest.mark.slow
def test_extrapolated_values_equal_quantlibs():
    theirs = [peers.two_asset_american("min", "put", 100, 1, PROCESSES, 0.4, size) for size in (80, 160)]
    assert rainbow_price(Rainbow("min", "put", 100, 1, "american"), PAIR) == approx(2 * theirs[1] - theirs[0], abs=0.01)
    spread = ql.BasketOption(ql.SpreadBasketPayoff(peers.payoff("call", 5)), peers.exercise(1, False))
    expected = peers.priced(spread, ql.Fd2dBlackScholesVanillaEngine(*PROCESSES, 0.4, 300, 300, 60))
    assert rainbow_price(Rainbow("spread", "call", 5, 1), PAIR) == approx(expected, abs=0.002)


@pytest.mark.parametrize("method", [None, Method("cholesky", 800), Method("spectral", 800)])
def test_perfect_correlation(method):
    alone = black_scholes("call", 100, 100, 1, 0.05, 0.2)
    assert rainbow_price(Rainbow("max", "call", 100, 1), Basket((100, 100), 0.05, 0.2, 1), method) == approx(
        alone, abs=0.003
    )
    certain = 100 * math.exp(-0.02) - 90 * math.exp(-0.05)  # opposite shares leave their product no risk
    assert rainbow_price(Rainbow("product", "call", 90, 1), Basket((100, 100), 0.05, 0.2, -1), method) == approx(
        certain, abs=1e-6
    )


def test_refusals_come_before_any_large_allocation():
    option = Rainbow("max", "call", 100, 1, "american")
    tracemalloc.start()
    with pytest.raises(OutOfRange, match=r"node limit.*use 30 steps or fewer"):
        rainbow_price(option, basket_of(5), Method("beg", 500))
    with pytest.raises(OutOfRange, match=r"negative probability.*more steps \(\d+ or above\), or a decoupled method"):
        rainbow_price(option, Basket((100, 100), 0.1, (0.05, 0.4), 0.9), Method("beg", 5))
    with pytest.raises(OutOfRange, match="not a correlation matrix"):
        Basket((100,) * 3, 0.1, 0.2, -0.9)
    assert tracemalloc.get_traced_memory()[1] < 5e6
    tracemalloc.stop()


@pytest.mark.parametrize("name", ["beg", "kamrad-ritchken"])
def test_a_slice_holds_payoffs_at_expiry(name):
    first, second, values = rainbow_slice(3, *BOYLE, Method(name, 3))
    reached = ~np.isnan(values)
    assert reached.sum() == (16 if name == "beg" else 25)
    assert values[reached] == approx(np.maximum(np.maximum.outer(first, second) - 40, 0)[reached])


def by_sobol(put, basket):
    vols, years = np.array(basket.vols), put.maturity
    normals = norm.ppf(qmc.Sobol(4, seed=1).random_base2(21).clip(1e-12)) @ np.linalg.cholesky(basket.correlations).T
    logs = (basket.rate - np.array(basket.div_yields) - vols**2 / 2) * years + vols * years**0.5 * normals
    sums = basket.spots * np.exp(logs) @ put.weights
    return np.exp(-basket.rate * years) * np.maximum(put.strike - sums, 0).mean()


@pytest.mark.slow
def test_a_basket_with_one_volatile_share():
    basket = Basket((100,) * 4, 0.0, (0.05, 0.05, 0.05, 1.0), 0.5)
    assert rainbow_price(Rainbow("basket", "call", 100, 5), basket) == approx(19.459095, abs=0.002)  # Choi (2018)
    put, basket = (
        Rainbow("basket", "put", 100, 5, weights=(0.25,) * 4),
        Basket((100,) * 4, 0.0, (0.5, 0.5, 0.5, 1), 0.5),
    )
    assert rainbow_price(put, basket) == approx(by_sobol(put, basket), abs=0.002)


@pytest.mark.slow
def test_a_spread_keeps_the_signs_of_its_weights():
    correlation = ((1, 0.5, 0.35, 0.35), (0.5, 1, 0.5, 0.6), (0.35, 0.5, 1, -0.1), (0.35, 0.6, -0.1, 1))
    basket = Basket((80, 120, 100, 100), 0.03, (0.3, 0.4, 0.2, 0.35), correlation, (0.01, 0.03, 0.07, 0.04))
    option = Rainbow("spread", "put", 10, 1.5, weights=(2, 1, -1, -1.5))
    assert rainbow_price(option, basket) == approx(by_sobol(option, basket), abs=0.002)
    assert rainbow_price(option, basket, Method("cholesky", 40)) == approx(14.013645, abs=0.1)  # QuantLib's tests
