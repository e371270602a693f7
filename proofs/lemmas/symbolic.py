"""The steps that SymPy proves for every K ≥ 2, γ in (0, 1] and horizon. Sums over actions are taken term by term."""

from collections.abc import Callable, Iterator
from typing import Any

from sympy import Rational, Symbol, exp, log, sqrt

from proofs.auditing import rounding
from proofs.theory import statements as st
from proofs.theory.algebra import Step, at, at_least, equal, free, proof, settled, share
from proofs.theory.verdict import Check

ACTIONS = 2 + free("more_actions")
GAMMA = 1 / (1 + free("less_gamma"))
_UNIT = ACTIONS / GAMMA
_x, _y = free("x y")


def _keep_is_a_probability() -> Iterator[Step]:
    keep = at(st.KEEP, cost=share("cost"), q=GAMMA / ACTIONS + _x, u=_UNIT)
    yield "keep ≥ 0", at_least(keep)
    yield "keep ≤ 1 when q ≥ γ/K", at_least(1, keep)


def _unbiased() -> Iterator[Step]:
    yield "q·keep·u is the cost", equal(at(st.ESTIMATE_MEAN, keep=st.KEEP), st.cost)


def _worst_adversary() -> Iterator[Step]:
    cost = share("cost")
    gain = st.q * (st.cost - st.KEEP * st.u * st.eta)
    yield "an action's term is c·(q − η)", equal(gain, st.cost * (st.q - st.eta))
    yield "costs in [0, 1] give each estimate a chance in [0, γ/K]", equal(st.q * st.KEEP, st.cost / st.u)
    for side, q, best in (("above", st.eta + _x, 1), ("below", st.eta - _x, 0)):
        excess = at(st.EXCESS, q=q)
        yield f"no cost gains more than the excess, for q {side} η", at_least(excess, cost * (q - st.eta))
        yield f"a cost of {best} gains the excess, for q {side} η", equal(excess, best * (q - st.eta))
    by_definition = -_UNIT * GAMMA / (2 * ACTIONS) * (st.rise(st.s) + st.rise(-st.s))
    yield "the playout's term is the mean over its sign", equal(by_definition, st.NOISE_GAIN)


def _water_filling() -> Iterator[Step]:
    for q in (st.eta + _x, st.eta - _x):
        excess = at(st.EXCESS, q=q)
        bounded = at_least(excess) and at_least(excess, q - st.eta)
        yield "each excess is at least 0 and q − η, so their sum is at least 0 and 1 − Ση", bounded
    yield "filling to η or less costs nothing", equal(at(st.EXCESS, q=st.eta - _x), 0)
    yield "sharing out what is left costs just that", equal(ACTIONS * at(st.EXCESS, q=st.eta + _x / ACTIONS), _x)


def _one_call() -> Iterator[Step]:
    yield "every action but one optimal one has η = 0", equal(at(st.LEVEL, gap=_x, rival=0), 0)
    for rival in (share("gap"), 1 + _x):
        level = settled(at(st.LEVEL, gap=0, rival=rival))
        yield "all the weight on an optimal action attains 1 − Ση", equal(at(st.EXCESS, q=1, eta=level), 1 - level)


def one_round_inequality(scale: Any, charge: Any) -> Iterator[Step]:
    """The inequality for every minimiser, by cases on the runner-up's gap. The scale must be at least 1."""
    yield "the noise scale is at least 1", at_least(scale, 1)
    behind = at(st.LEVEL, gap=_x, rival=0)
    yield "an action that does not lead loses its q", equal(at(st.EXCESS, q=_y, eta=behind), _y)
    for gap in (scale * share("gap"), scale + _x):
        yield "no action's noise gain is negative", at_least(at(st.NOISE_GAIN, gap=gap, rival=0, s=scale))
    cases = {"below 1": share("gap"), "from 1 to s": 1 + (scale - 1) * share("gap"), "past s": scale + _x}
    for where, gap in cases.items():
        # A minimiser gives the leader at least its η.
        yield from _with_runner_up(where, gap, scale, charge, lambda level: level + _y)


def _with_runner_up(where: str, gap: Any, scale: Any, charge: Any, share_at: Callable[[Any], Any]) -> Iterator[Step]:
    """The inequality at one gap of the runner-up. `share_at` gives the leader's q* from its η."""
    level = settled(at(st.LEVEL, gap=0, rival=gap))
    gains = at(st.NOISE_GAIN, gap=0, rival=gap, s=scale) + at(st.NOISE_GAIN, gap=gap, rival=0, s=scale)
    lead = (1 - GAMMA) * share_at(level) + GAMMA / ACTIONS
    for branch in st.EXCESS.args:
        left = at(branch, q=lead, eta=level) + 1 - lead
        yield f"left ≤ right when the runner-up's gap is {where}", at_least(charge + gains, left)


def low_noise_inequality(scale: Any, charge: Any) -> Iterator[Step]:
    """The inequality for Algorithm 2 alone, at a scale from 0 to 1, by cases on the runner-up's gap."""
    yield "the noise scale is from 0 to 1", at_least(scale) and at_least(1, scale)
    cases = {"below s": scale * share("gap"), "from s to 1": scale + (1 - scale) * share("gap"), "past 1": 1 + _x}
    for where, gap in cases.items():
        yield "no action's noise gain is negative", at_least(at(st.NOISE_GAIN, gap=gap, rival=0, s=scale))
        yield from _with_runner_up(where, gap, scale, charge, lambda level: level + (1 - level) / ACTIONS)


def _least_from_scale_1() -> Any:
    return settled(at(st.LEAST_CHARGE, s=1 + _x, gamma=GAMMA, K=ACTIONS))


def _least_charge() -> Iterator[Step]:
    lead = 1 - GAMMA + GAMMA / ACTIONS
    gains = at(st.NOISE_GAIN, gap=0, rival=1, s=1) + at(st.NOISE_GAIN, gap=1, rival=0, s=1)
    needed = at(st.EXCESS, q=lead, eta=1) + 1 - lead - gains
    yield "a clear leader needs all of the charge", equal(needed, _least_from_scale_1())
    scale = share("scale")
    lead = (1 - GAMMA) * (scale + (1 - scale) / ACTIONS) + GAMMA / ACTIONS
    stated = at(settled(at(st.LEAST_CHARGE, s=scale)), gamma=GAMMA, K=ACTIONS).args
    matches = (any(equal(branch, needed) for branch in stated) for needed in (1 - scale, 1 - lead))
    yield "below s = 1, Algorithm 2 needs what a tie or a gap of s takes", all(matches)
    tied = at(st.NOISE_GAIN, gap=0, rival=0, s=scale)
    yield "a two-way tie gains only s, against a left side of 1", equal(2 * tied, scale)


def _moment() -> Iterator[Step]:
    hit = st.gamma / st.K
    yield "one round's moment", equal(1 - hit + hit * (exp(st.a) + exp(-st.a)) / 2, at(st.MOMENT, u=1 / hit))
    exponent = st.L + st.n * log(st.MOMENT)
    yield "a·B(n)/u is the log of |Π| times the moment to the n", equal(st.a * st.RADEMACHER / st.u, exponent)


def log_is_below_its_tangent() -> Step:
    """The one fact about logarithms that the bounds need."""
    slack = _x - log(1 + _x)
    return "ln(1 + x) ≤ x", equal(slack.subs(_x, 0), 0) and at_least(slack.diff(_x))


def _theorem_6() -> Iterator[Step]:
    k = 1 + _x
    square = 2 * share("square")
    most = Rational(1, 6)
    yield log_is_below_its_tangent()
    ratio = square / ((2 * k + 1) * (2 * k + 2))
    yield "each term of cosh's series is at most 1/6 of the last, for a² ≤ 2", at_least(most, ratio)
    yield "so cosh a − 1 ≤ a²", at_least(square, square / 2 / (1 - most))
    relaxed = st.RADEMACHER.subs(log(st.MOMENT), st.a**2 / st.u)
    chosen = {"a": sqrt(st.K * st.L / (st.gamma * st.n)), "u": st.K / st.gamma}
    yield "the hypothesis is a² < 2", equal(chosen["a"] ** 2, 2 * st.LEAST_ROUNDS / st.n)
    yield "that a gives Theorem 6", equal(at(relaxed, **chosen), st.THEOREM_6)


def _theorem_7() -> Iterator[Step]:
    yield "it is γT and twice Theorem 6", equal(st.THEOREM_7, st.gamma * st.n + 2 * st.THEOREM_6)
    yield "its slope is 0 at the paper's γ", equal(at(st.THEOREM_7.diff(st.gamma), gamma=st.PAPER_GAMMA), 0)
    yield "it is convex in γ", equal(st.THEOREM_7.diff(st.gamma, 2), 3 * sqrt(st.n * st.K * st.L / st.gamma**5))
    best = at(st.THEOREM_7, gamma=st.PAPER_GAMMA)
    yield "its least value is (108·K·L·T²)^(1/3)", equal(best**3, 108 * st.K * st.L * st.n**2)
    fewest = at(st.LEAST_ROUNDS, gamma=st.PAPER_GAMMA)
    yield "the paper's γ meets the hypothesis whenever it is at most 1", equal(fewest, st.n * st.PAPER_GAMMA**2 / 8)


def _rounding() -> Iterator[Step]:
    distance = share("distance")
    cost = share("cost")
    shift = rounding.COST_SHIFT.subs(rounding.distance, distance)
    error = rounding.bias + rounding.cost_error
    yield "no mean estimate is further above its cost", at_least(shift, (cost + error) / (1 - distance) - cost)
    yield "or further below", at_least(shift, cost - (cost - error) / (1 + distance))
    each_round = rounding.shortfall + rounding.distance * (1 + 2 * rounding.cost_error) + 3 * rounding.COST_SHIFT
    yield "each round pays for its charge, its q, and three shifts", equal(rounding.ALLOWANCE, st.n * each_round)


def _sharp() -> Iterator[Step]:
    yield "with no charge and s = 1 it is B(n)", equal(at(st.SHARP, charge=0, s=1), st.RADEMACHER)
    yield "each round pays the charge once", equal(st.SHARP - at(st.SHARP, charge=0), st.n * st.charge)
    yield "the supremum scales with the noise", equal(at(st.SHARP, charge=0), st.s * st.RADEMACHER)
    relaxed = st.SHARP.subs(log(st.MOMENT), st.a**2 / st.u)
    papers = at(relaxed, s=2, charge=st.gamma, u=st.K / st.gamma, a=sqrt(st.K * st.L / (st.gamma * st.n)))
    yield "Theorem 6's steps turn it into Theorem 7", equal(papers, st.THEOREM_7)
    yield "B(n) is a line in n", equal(st.RADEMACHER, at(st.RADEMACHER, n=0) + st.n * st.RADEMACHER.diff(st.n))


def _monte_carlo() -> Iterator[Step]:
    # Freedman: a martingale with steps up to b and variance up to V passes d with chance exp(−d²/(2V + 2bd/3)).
    variance = st.samples * st.n * st.gamma
    step = 2
    d = st.DEVIATION
    spare = d**2 - st.log_odds * (2 * variance + 2 * step * d / 3)
    square_roots = {name: Symbol(f"root_{name}", positive=True) ** 2 for name in ("n", "gamma", "log_odds")}
    square_roots["samples"] = 2 * Symbol("root_samples", positive=True) ** 2
    yield "the deviation is positive", at_least(at(d, **square_roots))
    yield "Freedman's exponent at the deviation is at least ln(1/δ)", at_least(at(spare, **square_roots))
    mean = Symbol("mean", positive=True)
    short = at(st.MONTE_CARLO, total=st.samples * mean / st.u - d)
    yield "a total that is short by just the deviation gives Rel(∅)", equal(short, st.charge * st.n + st.s * mean)


def round_lemmas() -> Iterator[Check]:
    """The steps about one round, whatever the noise scale."""
    general = one_round_inequality(1 + free("more_noise"), _least_from_scale_1() + free("more_charge"))
    yield proof("final_step_probability", "keep is a probability when q ≥ γ/K", _keep_is_a_probability())
    yield proof("final_step_unbiased", "the estimate is unbiased, so E[−min Σĉ] ≥ −min Σc", _unbiased())
    yield proof("admissibility_adversary", "the worst costs gain Σ max(0, q − η)", _worst_adversary())
    yield proof("admissibility_water_filling", "Algorithm 2 is a minimiser", _water_filling())
    yield proof("admissibility_one_call", "so is all the weight on any optimal policy's action", _one_call())
    yield proof("admissibility_inequality", "it holds for all s ≥ 1 and charges from γ(K − 1)/K", general)
    yield proof("admissibility_least", "no smaller charge will do, and s < 1 needs a charge of 1 − s", _least_charge())


def bound_lemmas() -> Iterator[Check]:
    """The steps from Rel(∅) to each bound on it."""
    yield proof("rademacher_moment", "the moment generating function, which gives B(n)", _moment())
    yield proof("rademacher_theorem_6", "Theorem 6 follows from B(n)", _theorem_6())
    yield proof("sharp_bound", "charge·T + s·B(T) bounds Rel(∅), and gives Theorem 7", _sharp())
    yield proof("theorem_7", "its γ is the best, and gives (108·K·L)^(1/3)·T^(2/3)", _theorem_7())
    yield proof("monte_carlo", "its margin is enough for Freedman's inequality", _monte_carlo())
    yield proof("rounding", "what is added for rounded numbers covers the shift in the costs", _rounding())
