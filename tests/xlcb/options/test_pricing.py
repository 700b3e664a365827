import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks import peers
from tests.support.references import black_scholes
from xlcb import Barrier, Curve, Market, Option, Tree, option_grid, option_implied_vol, value_option
from xlcb.lattice.trees import TREES
from xlcb.options.adaptive import barrier_mesh
from xlcb.options.contract import BARRIER_TYPES

MARKET = Market(100.0, 0.05, 0.3, 0.02)
PROCESS = peers.process(100, 0.05, 0.3, 0.02)
FLAT_CURVE = replace(MARKET, rate=Curve((1, 2), (0.05, 0.05)))  # the same market, but with no closed form for barriers
DIVIDENDS = ((0.25, 2.0), (0.75, 3.0))
THEIR_BARRIERS = dict(
    zip(BARRIER_TYPES, (ql.Barrier.DownOut, ql.Barrier.UpOut, ql.Barrier.DownIn, ql.Barrier.UpIn), strict=True)
)
THEIR_DIVIDENDS = ql.DividendVector([peers.after(t) for t, _ in DIVIDENDS], [amount for _, amount in DIVIDENDS])


def price(option, market=MARKET, tree=None):
    return value_option(option, market, tree).price


def barrier_of(kind, rebate=2.0):
    return Barrier(kind, 88.0 if kind.startswith("down") else 125.0, rebate)


def their_barrier(kind, barrier, american=False):
    terms = (peers.payoff(kind, 100), peers.exercise(1, american))
    return ql.BarrierOption(THEIR_BARRIERS[barrier.type], barrier.level, barrier.rebate, *terms)


CONTRACTS = [
    Option("call", 95, 1),
    Option("put", 105, 1, "american"),
    Option("put", 105, 1, (0.13, 0.5, 0.77)),
    Option("call", 100, 1, "american", "digital", cash=7),
    Option("put", 100, 1, payoff="digital"),
    Option("call", 9000, 1, "american", "power", power=2),
    *(
        Option("put", 100, 1, how, barrier=barrier_of(kind))
        for kind in BARRIER_TYPES
        for how in ("european", "american")
    ),
]


@pytest.mark.parametrize("name", TREES)
@pytest.mark.slow
def test_kernel_equals_the_numpy_roll_back(name):
    curved = Market(
        100, Curve((0.5, 1), (0.02, 0.05)), Curve((0.5, 1), (0.3, 0.27)), 0.01, dividends=((0.33, 2), (1, 1))
    )
    for option in CONTRACTS:
        if not (option.barrier and name == "adaptive-mesh"):
            for market, count in ((MARKET, 1), (MARKET, 150), (curved, 24)):
                root = option_grid("value", option, market, Tree(name, count))[0][0]
                assert price(option, market, Tree(name, count)) == approx(root, abs=1e-9, rel=1e-11)


def test_hulls_five_step_put():
    option, market = Option("put", 50, 5 / 12, "american"), Market(50, 0.1, 0.4)
    assert option_grid("value", option, market, Tree("crr", 5))[0] == approx([4.488459], abs=1e-6)
    assert option_grid("decision", option, market, Tree("crr", 5))[3] == ["hold", "hold", "hold", "exercise"]
    assert sum(option_grid("probability", option, market, Tree("pentanomial", 5))[-1]) == approx(1)


@pytest.mark.parametrize("seed", range(25))
def test_converged_american_is_within_1e_4(seed):
    random = np.random.default_rng(seed)
    kind, years = random.choice(["put", "put", "call"]), random.choice([1 / 12, 0.5, 1, 3, 8])
    strike, rate, div_yield, vol = random.uniform([75, 0, 0, 0.1], [130, 0.09, 0.06, 0.55])
    expected = peers.american_option(kind, strike, years, peers.process(100, rate, vol, div_yield))
    assert price(Option(kind, strike, years, "american"), Market(100, rate, vol, div_yield)) == approx(
        expected, abs=1e-4
    )


def test_american_greeks():
    def theirs(spot=100, rate=0.05, vol=0.3, years=1.0):
        return peers.american_option("put", 100, years, peers.process(spot, rate, vol, 0.02))

    ours = value_option(Option("put", 100, 1, "american"), MARKET)
    assert ours.delta == approx((theirs(100.1) - theirs(99.9)) / 0.2, abs=1e-5)
    assert ours.gamma == approx((theirs(100.5) - 2 * theirs() + theirs(99.5)) / 0.25, rel=1e-3)
    assert ours.vega == approx((theirs(vol=0.301) - theirs(vol=0.299)) / 0.002, rel=1e-3)
    assert ours.rho == approx((theirs(rate=0.0505) - theirs(rate=0.0495)) / 0.001, rel=1e-3)
    assert ours.theta == approx((theirs(years=11 / 12) - theirs(years=13 / 12)) * 6, rel=3e-3)


@pytest.mark.parametrize(("tree", "tolerance"), [(None, 1e-5), (Tree("leisen-reimer", 2001), 2e-3)])
def test_european_greeks(tree, tolerance):
    theirs = ql.VanillaOption(peers.payoff("call", 105), peers.exercise(1, False))
    theirs.setPricingEngine(ql.AnalyticEuropeanEngine(PROCESS))
    ours = value_option(Option("call", 105, 1), MARKET, tree)
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        assert getattr(ours, name) == approx(getattr(theirs, name)(), rel=tolerance)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("barrier_type", BARRIER_TYPES)
def test_barriers_equal_reiner_and_rubinstein(kind, barrier_type):
    option = Option(kind, 100, 1, barrier=barrier_of(barrier_type))
    expected = peers.priced(their_barrier(kind, option.barrier), ql.AnalyticBarrierEngine(PROCESS))
    assert price(option) == approx(expected, abs=1e-10)
    assert price(option, FLAT_CURVE) == approx(expected, abs=1e-3)
    assert price(option, tree=Tree("adaptive-mesh", 1000)) == approx(expected, abs=5e-3)


@pytest.mark.parametrize("barrier_type", BARRIER_TYPES)
def test_barriers_with_cash_dividends(barrier_type):
    option, market = Option("call", 100, 1, barrier=barrier_of(barrier_type, 0.0)), replace(MARKET, dividends=DIVIDENDS)
    assert price(option, market) == approx(price(option, market, Tree("adaptive-mesh", 6000)), abs=1e-3)
    if "out" in barrier_type:
        other = replace(option, barrier=replace(option.barrier, type=barrier_type.replace("out", "in")))
        assert price(option, market) + price(other, market) == approx(price(Option("call", 100, 1), market), abs=2e-4)


@pytest.mark.parametrize("barrier_type", BARRIER_TYPES)
def test_american_barriers_agree_between_the_two_meshes(barrier_type):
    option = Option("put", 100, 1, "american", barrier=barrier_of(barrier_type))
    assert price(option) == approx(price(option, tree=Tree("adaptive-mesh", 6000)), abs=1e-3)


def test_a_dividend_that_can_jump_the_barrier():
    option, market = (
        Option("call", 100, 1, barrier=Barrier("down-and-out", 88)),
        replace(MARKET, dividends=((0.5, 5.0),)),
    )
    mean, deviation, edge = (0.03 - 0.045) / 2, 0.3 * math.sqrt(0.5), math.log(0.88)

    def survivors(x):  # the density of the log return on paths that stay above the barrier
        return norm.pdf(x, mean, deviation) * -math.expm1(2 * edge * (x - edge) / deviation**2)

    def later(x):
        rest = ql.BarrierOption(ql.Barrier.DownOut, 88, 0, peers.payoff("call", 100), peers.exercise(0.5, False))
        return peers.priced(rest, ql.AnalyticBarrierEngine(peers.process(100 * math.exp(x) - 5, 0.05, 0.3, 0.02)))

    expected = math.exp(-0.025) * quad(lambda x: survivors(x) * later(x), math.log(0.93), 2)[0]
    assert price(option, market) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(("kind", "american"), [("call", False), ("call", True), ("put", True)])
@pytest.mark.slow
def test_cash_dividends_equal_quantlibs_finite_differences(kind, american):
    def theirs(size):
        engine = ql.FdBlackScholesVanillaEngine(PROCESS, THEIR_DIVIDENDS, size, size, 2)
        return peers.priced(ql.VanillaOption(peers.payoff(kind, 100), peers.exercise(1, american)), engine)

    option, market = Option(kind, 100, 1, "american" if american else "european"), replace(MARKET, dividends=DIVIDENDS)
    expected = 2 * theirs(1600) - theirs(800) if american else theirs(1600)
    assert price(option, market) == approx(expected, abs=1e-3)
    assert price(option, market, Tree("crr", 1999)) == approx(expected, abs=5e-3)


def test_bermudan_equals_quantlibs_finite_differences():
    dates = ql.BermudanExercise([peers.after(t) for t in (0.25, 0.5, 0.75, 1)])
    theirs = peers.priced(
        ql.VanillaOption(peers.payoff("put", 110), dates), ql.FdBlackScholesVanillaEngine(PROCESS, 1000, 4000)
    )
    assert price(Option("put", 110, 1, (0.25, 0.5, 0.75))) == approx(theirs, abs=1e-4)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_digitals(kind):
    strike = 115 if kind == "call" else 90
    payoff = ql.CashOrNothingPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike, 10)
    at_expiry = peers.priced(ql.VanillaOption(payoff, peers.exercise(1, False)), ql.AnalyticEuropeanEngine(PROCESS))
    at_touch = peers.priced(
        ql.VanillaOption(payoff, peers.exercise(1, True)), ql.AnalyticDigitalAmericanEngine(PROCESS)
    )
    option = Option(kind, strike, 1, payoff="digital", cash=10)
    assert price(option) == approx(at_expiry, abs=1e-10)
    assert price(replace(option, exercise=(1.0,))) == approx(at_expiry, abs=1e-4)  # on the lattice
    assert price(replace(option, exercise="american")) == approx(at_touch, abs=1e-10)
    assert price(replace(option, exercise="american"), FLAT_CURVE) == approx(at_touch, abs=1e-4)


def test_power_payoff():
    def pays(z):
        return max((100 * math.exp(-0.015 + 0.3 * z)) ** 1.5 - 900, 0) * norm.pdf(z)

    option, expected = (
        Option("call", 900, 1, payoff="power", power=1.5),
        math.exp(-0.05) * quad(pays, -1, 12, limit=200)[0],
    )
    assert price(option) == approx(expected, rel=1e-7)
    assert price(replace(option, exercise=(1.0,))) == approx(expected, rel=1e-6)
    assert price(option, tree=Tree("trinomial", 2000)) == approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["crr", "leisen-reimer", "boyle", "heptanomial"])
def test_european_is_stable_at_100_000_steps(name):
    assert price(Option("call", 110, 1), tree=Tree(name, 99_999)) == approx(
        black_scholes("call", 100, 110, 1, 0.05, 0.3, 0.02), abs=5e-5
    )


def test_adaptive_mesh_beside_the_barrier():
    option, market = Option("call", 100, 1, barrier=Barrier("down-and-out", 90)), Market(90 * 1.0025, 0.1, 0.25)
    expected = peers.priced(
        their_barrier("call", option.barrier), ql.AnalyticBarrierEngine(peers.process(market.spot, 0.1, 0.25))
    )
    mesh = barrier_mesh(option, market, 100)
    assert mesh.value == approx(expected, abs=1e-3)
    # A trinomial tree needs a row within the distance: at least σ²T/distance² steps, and their square in nodes.
    assert mesh.levels >= 3 and 100 * mesh.nodes < (0.25**2 / math.log(1.0025) ** 2) ** 2


def test_adaptive_mesh_around_the_strike_beats_its_coarse_tree():
    exact = black_scholes("put", 100, 90, 1, 0.05, 0.3, 0.02)
    mesh, coarse = (
        max(abs(price(Option("put", 90, 1), tree=Tree(name, n)) - exact) for n in range(20, 60))
        for name in ("adaptive-mesh", "trinomial")
    )
    assert mesh < coarse / 10


@pytest.mark.parametrize("tree", [None, Tree("crr", 1), Tree("boyle", 50), Tree("leisen-reimer", 51)])
def test_edges(tree):
    still = Market(90, 0.05, 0.0)
    assert price(Option("put", 100, 1, "american"), still, tree) == approx(10)
    assert price(Option("put", 100, 1), still, tree) == approx(100 * math.exp(-0.05) - 90)
    dropped = 90 * math.exp(0.05) - 7 * math.exp(0.05 * 0.7)
    paying = replace(still, dividends=((0.3, 7.0),))
    assert price(Option("put", 100, 1), paying, tree) == approx((100 - dropped) * math.exp(-0.05))
    assert price(Option("call", 80, 0), still, tree) == 10
    assert price(Option("call", 100, 1, barrier=Barrier("down-and-out", 101, 3)), MARKET, tree) == 3
    knocked_in = Option("call", 100, 1, barrier=Barrier("up-and-in", 100, 3))
    assert price(knocked_in, MARKET, tree) == price(Option("call", 100, 1), MARKET, tree)


def test_negative_rates_make_a_call_worth_exercising():
    assert price(Option("call", 80, 3, "american"), Market(100, -0.05, 0.03)) == approx(20)
    theirs = peers.binomial_option("call", 100, 2, peers.process(100, -0.03, 0.15), True, "lr", 4001)
    assert price(Option("call", 100, 2, "american"), Market(100, -0.03, 0.15)) == approx(theirs, abs=3e-4)


@pytest.mark.parametrize("strike", [1e-6, 1.0, 1e4, 1e9])
def test_leisen_reimer_far_from_the_strike(strike):
    kind = "call" if strike < 100 else "put"
    for how in ("european", (1.0,)):
        ours = price(Option(kind, strike, 1, how), Market(100, 0.05, 0.05), Tree("leisen-reimer", 11))
        assert ours == approx(abs(100 - strike * math.exp(-0.05)), rel=1e-12)


@pytest.mark.parametrize("tree", [None, Tree("crr", 200)])
def test_implied_vol_round_trips(tree):
    option = Option("put", 105, 1, "american")
    assert option_implied_vol(price(option, tree=tree), option, MARKET, tree) == approx(0.3, abs=1e-7)
