"""Options on one share and on several, beside QuantLib."""

from collections.abc import Iterator
from functools import partial

import udfs
from benchmarks import peers
from benchmarks.timing import Row, faster, race, shown
from xlcb import Barrier, Market, Option, Tree, value_option
from xlcb.options.adaptive import barrier_mesh
from xlcb.rainbow.methods import METHODS


def american_put() -> Iterator[Row]:
    market = peers.process(100, 0.05, 0.3)
    ours = partial(udfs.OPTION_PRICE, "put", 100, 100, 1, 0.05, 0.3, 0, "american")
    theirs = partial(peers.binomial_option, "put", 100, 1, market, True)
    integral = partial(peers.american_option, "put", 100, 1, market, "accurate")
    tree, converged, their_crr, their_lr, their_integral = race(
        partial(ours, "crr", 1001),
        ours,
        partial(theirs, "crr", 1001),
        partial(theirs, "lr", 1001),
        integral,
        rounds=15,
        burst=5,
    )
    exact = peers.american_option("put", 100, 1, market)
    errors = [f"error {abs(value - exact):.1e}" for value in (ours(), theirs("lr", 1001), integral())]
    yield faster("American put, 1,001 crr steps", tree, their_crr, "QuantLib's crr")
    yield faster(
        f"American put, converged, {errors[0]}",
        converged,
        their_lr,
        f"QuantLib's Leisen-Reimer at 1,001, {errors[1]}",
    )
    yield Row(
        "The same",
        shown(converged),
        f"{shown(their_integral)}, QuantLib's QdFp, {errors[2]}",
        f"{converged / their_integral:.3g}× the time",
    )


def adaptive_mesh() -> Iterator[Row]:
    option, market = Option("call", 100, 1, barrier=Barrier("down-and-out", 90)), Market(90 * 1.0025, 0.1, 0.25)
    exact = value_option(option, market).price
    mesh = next(
        m
        for steps in (10, 25, 50, 100, 200, 400)
        if abs((m := barrier_mesh(option, market, steps)).value - exact) < 1e-3
    )
    # The plain tree gets its best chance: its narrowest spacing, and the first count that lands near the barrier.
    steps = next(
        count
        for count in range(9_000, 40_000, 5)
        if abs(value_option(option, market, Tree("kamrad-ritchken", count, stretch=1.0)).price - exact) < 1e-3
    )
    nodes = (steps + 1) ** 2
    plain = f"{nodes:,} nodes, a trinomial tree of {steps:,} steps"
    work = "Adaptive mesh, spot 0.25% from the barrier, error under 1e-3"
    yield Row(work, f"{mesh.nodes:,} nodes", plain, f"{nodes / mesh.nodes:,.0f}× fewer")


def rainbows() -> Iterator[Row]:
    def price(assets: int, exercise: str, method: str, steps: int | None) -> float:
        return udfs.RAINBOW_PRICE(
            "min", "put", [[100] * assets], 100, 1, 0.05, [[0.2] * assets], 0.2, 0, exercise, method, steps
        )

    for assets, steps, exercise in ((2, 250, "american"), (3, 100, "american"), (5, 20, "european")):
        times = race(*(partial(price, assets, exercise, method, steps) for method in METHODS), rounds=2)
        slowest = METHODS[times.index(max(times))]
        work = f"{assets} assets, {steps} steps, {exercise.title()}, six methods"
        yield Row(work, f"{shown(min(times))} to {shown(max(times))}", "", f"slowest: {slowest}")

    theirs = partial(peers.two_asset_american, "min", "put", 100, 1, [peers.process(100, 0.05, 0.2)] * 2, 0.2)
    fine, coarse = theirs(320), theirs(160)
    exact = 2 * fine - coarse  # its error is of first order
    errors = {steps: abs(price(2, "american", "cholesky", steps) - exact) for steps in range(20, 401, 5)}
    steps = min(n for n in errors if all(errors[later] <= abs(fine - exact) for later in errors if later >= n))
    ours, peer = race(partial(price, 2, "american", "cholesky", steps), partial(theirs, 320), rounds=1)
    work = f"2 assets, American, error within {abs(fine - exact):.1e}: {steps} cholesky steps"
    yield Row(
        work,
        shown(ours),
        f"{shown(peer)}, QuantLib's 2-D finite differences on 320³ points",
        f"{peer / ours:,.0f}× as fast",
    )
