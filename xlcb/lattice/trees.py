"""The one-factor trees. Each is one function from a step's drift and variance to its moves."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from math import asinh, exp, expm1, log, log1p, prod, sqrt
from typing import Literal, NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between, check_choice
from xlcb.base.frozen import frozen


@frozen
class Tree:
    """A plain tree: its name, step count and shape."""

    name: str = "crr"
    steps: int = 5
    stretch: float | None = None  # λ of boyle, kamrad-ritchken and haahtela-trinomial
    skew: float | None = None  # κ of rendleman-bartter
    inversion: int | None = None  # Peizer-Pratt inversion of leisen-reimer, 1 or 2

    def __post_init__(self) -> None:
        check_choice("tree", self.name, TREES)
        limits.check_steps(self.steps)
        if self.stretch is self.skew is self.inversion is None:
            return
        for option, (low, high) in SHAPE_RANGES.items():
            if (value := getattr(self, option)) is None:
                continue
            if option != TREES[self.name].option:
                users = ", ".join(name for name, family in TREES.items() if family.option == option)
                raise InputError(f"options: the {self.name} tree has no {option}; remove it, or use {users}.")
            check_between(option, value, low, high)

    @property
    def step_count(self) -> int:
        """The steps really taken: leisen-reimer needs an odd count."""
        return int(self.steps) | 1 if self.name == "leisen-reimer" else int(self.steps)


SHAPE_RANGES = {"stretch": (1, 10), "skew": (0.01, 100), "inversion": (1, 2)}


class Step(NamedTuple):
    """What a tree knows when it lays out one step."""

    drift: float  # bΔt
    variance: float  # σ²Δt
    widest: float  # the highest variance of any step
    steps: int
    log_strike: float  # ln(strike / spot)
    tree: Tree


class Moves(NamedTuple):
    """Equally spaced log moves and their probabilities, lowest first."""

    down: float
    spacing: float
    probabilities: Sequence[float]


def _risk_neutral(step: Step, down: float, up: float) -> Moves:
    p = expm1(step.drift - down) / expm1(up - down)
    return Moves(down, up - down, (1 - p, p))


def _two_moments(step: Step, middle: float, spacing: float) -> Moves:
    mean = expm1(step.drift - middle)
    square = mean * mean + (1 + mean) ** 2 * expm1(step.variance)
    up, down = expm1(spacing), expm1(-spacing)
    p_up = (square - down * mean) / (up * (up - down))
    p_down = (square - up * mean) / (down * (down - up))
    return Moves(middle - spacing, spacing, (p_down, 1 - p_up - p_down, p_up))


def _symmetric_move(step: Step, middle_probability: float) -> float:
    """The x for which moves exp(±x), beside a middle move of 1, can match both moments."""
    square = expm1(step.drift) ** 2 + exp(2 * step.drift) * expm1(step.variance)
    return 2 * asinh(sqrt(square / (exp(step.drift) - middle_probability)) / 2)


def crr(step: Step) -> Moves:
    x = sqrt(step.variance)
    return _risk_neutral(step, -x, x)


def jarrow_rudd(step: Step) -> Moves:
    x = sqrt(step.variance)
    return Moves(step.drift - step.variance / 2 - x, 2 * x, (0.5, 0.5))


def tian(step: Step) -> Moves:
    x = 2 * asinh(sqrt(expm1(step.variance)) / 2)  # cosh x = (V + 1)/2
    middle = step.drift + step.variance
    return _risk_neutral(step, middle - x, middle + x)


def haahtela(step: Step) -> Moves:
    x = sqrt(expm1(step.variance))
    return Moves(step.drift + log1p(-x), log1p(x) - log1p(-x), (0.5, 0.5))


def rendleman_bartter(step: Step) -> Moves:
    skew, x = step.tree.skew or 1.0, sqrt(step.variance)
    p = 1 / (1 + skew * skew)
    return Moves(step.drift - step.variance / 2 - x / skew, x * skew + x / skew, (1 - p, p))


def trigeorgis(step: Step) -> Moves:
    mean = step.drift - step.variance / 2
    x = sqrt(step.variance + mean * mean)
    return Moves(-x, 2 * x, (0.5 - mean / (2 * x), 0.5 + mean / (2 * x)))


def _peizer_pratt(z: float, n: int, inversion: int) -> tuple[float, float]:
    """ln(1 − p) and ln p. Logarithms keep the moves finite when p rounds to 0 or 1."""
    y = (z / (n + 1 / 3 + (0.1 / (n + 1) if inversion == 2 else 0))) ** 2 * (n + 1 / 6)
    large = log1p(sqrt(-expm1(-y))) - log(2)
    small = -y - log(4) - large
    return (small, large) if z > 0 else (large, small)


def leisen_reimer(step: Step) -> Moves:
    n, inversion = step.steps, step.tree.inversion or 2
    deviation = sqrt(n * step.variance)
    d2 = (n * step.drift - step.log_strike) / deviation - deviation / 2
    fall, rise = _peizer_pratt(d2, n, inversion)
    share_fall, share_rise = _peizer_pratt(d2 + deviation, n, inversion)
    down = share_fall - fall
    return Moves(step.drift + down, share_rise - rise - down, (exp(fall), exp(rise)))


def crr_exact(step: Step) -> Moves:
    x = _symmetric_move(step, 0)
    return _risk_neutral(step, -x, x)


def tilted(step: Step) -> Moves:
    x, n = sqrt(step.variance), step.steps
    rises = round((step.log_strike / x + n) / 2)
    tilt = (step.log_strike - (2 * rises - n) * x) / n
    return _risk_neutral(step, tilt - x, tilt + x)


def two_step(step: Step) -> Moves:
    down, spacing, (q, p) = crr(step._replace(drift=step.drift / 2, variance=step.variance / 2))
    return Moves(2 * down, spacing, (q * q, 2 * p * q, p * p))


def boyle(step: Step) -> Moves:
    return _two_moments(step, 0, (step.tree.stretch or sqrt(2)) * sqrt(step.variance))


def equal_middle(step: Step) -> Moves:
    return _two_moments(step, 0, _symmetric_move(step, 1 / 3))


def kamrad_ritchken(step: Step) -> Moves:
    stretch = step.tree.stretch or sqrt(1.5)
    x = stretch * sqrt(step.variance)
    outer, lean = 1 / (2 * stretch * stretch), (step.drift - step.variance / 2) / (2 * x)
    return Moves(-x, x, (outer - lean, 1 - 2 * outer, outer + lean))


def tian_trinomial(step: Step) -> Moves:
    excess = expm1(2 * step.variance) + expm1(step.variance)  # cosh x = (V² + V)/2
    return _two_moments(step, step.drift + 2 * step.variance, 2 * asinh(sqrt(excess) / 2))


def haahtela_trinomial(step: Step) -> Moves:
    stretch = step.tree.stretch or sqrt(1.5)
    return _two_moments(step, step.drift, sqrt(expm1(stretch * stretch * step.widest)))


# Van Biljon's Table 2.7. The root is 1.196980; this matches seven moments exactly, and the eighth to 0.03%.
_PUBLISHED_SPACINGS = {7: 1.198186}


@cache
def _normal_rule(branches: int) -> tuple[float, tuple[float, ...]]:
    """The spacing and weights of equally spaced points that match the most moments of a standard normal."""
    offsets = np.arange(branches) - (branches - 1) / 2
    moments = [0 if k % 2 else prod(range(k - 1, 0, -2)) for k in range(branches + 2)]
    # One more even moment matches when the polynomial that vanishes on the points has mean 0.
    vanishing = np.polynomial.polynomial.polyfromroots([*offsets, *[0] * (branches % 2)])
    roots = np.roots(np.trim_zeros([c * moments[k] for k, c in enumerate(vanishing) if k % 2 == 0], "f"))
    # Five points have no real root; the real part is then the spacing that comes closest.
    spacing = _PUBLISHED_SPACINGS.get(branches) or sqrt(min(roots, key=lambda root: abs(root.imag)).real)
    weights = np.linalg.solve(np.vander(spacing * offsets, increasing=True).T, moments[:branches])
    return spacing, tuple(weights.tolist())


def multinomial(branches: int, step: Step) -> Moves:
    spacing, weights = _normal_rule(branches)
    x = spacing * sqrt(step.variance)
    return Moves(step.drift - step.variance / 2 - x * (branches - 1) / 2, x, weights)


class Family(NamedTuple):
    """A tree's moves, and how it stays recombining under curves."""

    moves: Callable[[Step], Moves]
    branches: int
    # A tree whose spacing depends on the drift is laid out once, for the first or the mean drift, and then shifted.
    drift: Literal["own", "first", "mean"] = "own"
    option: str = ""
    # Under a vol curve, steps are of equal variance unless the tree can vary its probabilities instead.
    equal_times: bool = False


TREES = {
    "crr": Family(crr, 2),
    "jarrow-rudd": Family(jarrow_rudd, 2),
    "tian": Family(tian, 2),
    "haahtela": Family(haahtela, 2),
    "rendleman-bartter": Family(rendleman_bartter, 2, option="skew"),
    "trigeorgis": Family(trigeorgis, 2, "mean"),
    "leisen-reimer": Family(leisen_reimer, 2, "mean", option="inversion"),
    "crr-exact": Family(crr_exact, 2, "first"),
    "tilted": Family(tilted, 2),
    "two-step": Family(two_step, 3),
    "boyle": Family(boyle, 3, option="stretch"),
    "equal-middle": Family(equal_middle, 3, "mean"),
    "kamrad-ritchken": Family(kamrad_ritchken, 3, option="stretch"),
    "tian-trinomial": Family(tian_trinomial, 3),
    "haahtela-trinomial": Family(haahtela_trinomial, 3, option="stretch", equal_times=True),
    "trinomial": Family(partial(multinomial, 3), 3),
    "pentanomial": Family(partial(multinomial, 5), 5),
    "hexanomial": Family(partial(multinomial, 6), 6),
    "heptanomial": Family(partial(multinomial, 7), 7),
    "adaptive-mesh": Family(partial(multinomial, 3), 3),  # the coarse tree; see options/adaptive.py
}
