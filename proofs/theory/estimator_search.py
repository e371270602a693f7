"""The search for a state that breaks an estimator. Floats find it, and ball arithmetic must then confirm it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oracles.support.arrays import Floats
from proofs.theory import weighing
from proofs.theory.estimators import Estimator
from proofs.theory.search import Counterexample
from proofs.theory.weighing import CORNERS, BallRound, States

_CELLS = 40_000
"""About how many states × actions are tried at once, beside the corners."""
_CLIMBS = 12
_NEIGHBOURS = 48
_TAILS = (0.0, *np.geomspace(1e-7, 0.5, 24).tolist())
_NOISE = 2.0**-44


class EstimatorSearch:
    """`tried` counts the states, and `undefined` describes one in which the formulas have no value."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._random = np.random.RandomState(0)
        self.tried = 0
        self.undefined: str | None = None

    def among(self, actions: int, settings: Sequence[tuple[float, float]]) -> Counterexample | None:
        """A counterexample with so many actions, at one of some pairs of a rate and a mix."""
        pairs = np.array(settings)
        marginals = self._marginals(actions)
        # Every setting meets equal weights and a sole leader. The other combinations are sampled.
        sampled = max(_CELLS // actions, _NEIGHBOURS)
        setting = np.append(np.arange(len(pairs)).repeat(2), self._random.randint(len(pairs), size=sampled))
        marginal = np.append(np.tile([0, 1], len(pairs)), self._random.randint(len(marginals), size=sampled))
        states = _states(marginals[marginal], pairs[setting, :1], pairs[setting, 1:])
        for _ in range(_CLIMBS):
            excess = self._excess(states)
            if found := self._biased(states) or self._inadmissible(states, excess):
                return found
            states = self._around(states, int(excess.argmax()))
        return None

    def _marginals(self, actions: int) -> Floats:
        """Some actions share most of the weight, and the others a tail of it. The rest are random."""
        rows = [np.full(actions, 1 / actions)]
        for leaders in sorted({1, min(2, actions - 1), actions // 2, actions - 1}):
            others = actions - leaders
            rows += [np.repeat([(1 - tail) / leaders, tail / others], [leaders, others]) for tail in _TAILS]
        uneven = np.exp(self._random.standard_normal((50, actions)) * np.geomspace(0.1, 10, 50)[:, None])
        return np.vstack([*rows, uneven / uneven.sum(axis=1, keepdims=True)])

    def _around(self, states: States, row: int) -> States:
        steps = np.append(0, np.geomspace(0.01, 2, _NEIGHBOURS - 1))[:, None]
        weights = states.weights[row] * np.exp(steps * self._random.standard_normal((_NEIGHBOURS, states.q.shape[1])))
        same = np.full(_NEIGHBOURS, row)
        return _states(weights / weights.sum(axis=1, keepdims=True), states.rates[same], states.mixes[same])

    def _excess(self, states: States) -> Floats:
        """How far each state's left side is above its charge, as a share of the charge."""
        self.tried += len(states.q)
        left = weighing.worst_gaps(self._estimator, states)
        charge = self._estimator.charges(states.q.shape[1], states.rates[:, 0], states.mixes[:, 0])
        defined = np.isfinite(left) & np.isfinite(charge)
        if not defined.all():
            self.undefined = self.undefined or where(_spelled(states, int(defined.argmin())))
        with np.errstate(all="ignore"):
            excess = (left - charge - _NOISE * (1 + 1 / states.rates[:, 0])) / (np.abs(charge) + _NOISE)
        return np.where(defined, excess, -np.inf)

    def _inadmissible(self, states: States, excess: Floats) -> Counterexample | None:
        if not (excess > 0).any():
            return None
        row = _plainest(excess)
        one = states.rows(slice(row, row + 1))
        costs = np.take(CORNERS, weighing.gaps_by_cost(self._estimator, one).argmax(axis=0)[0]).tolist()
        left = BallRound(self._estimator, one, 0).expected_gap(costs)
        right = self._estimator.charge_ball(len(costs), float(one.rates[0, 0]), float(one.mixes[0, 0]))
        return _spelled(one, 0, "admissibility", costs, float(left), float(right)) if left > right else None

    def _biased(self, states: States) -> Counterexample | None:
        bias = np.nan_to_num(weighing.biases(self._estimator, states), posinf=0)
        if not (bias > _NOISE).any():
            return None
        row = _plainest(bias.max(axis=1))
        action = int(bias[row].argmax())
        balls = BallRound(self._estimator, states, row)
        for own, other in ((own, other) for own in CORNERS for other in CORNERS):
            if (excess := balls.bias(action, own, other)) > 0:
                costs = [own if at == action else other for at in range(states.q.shape[1])]
                return _spelled(states, row, "final_step", costs, own + float(excess), own) | {"action": str(action)}
        return None


def _states(weights: Floats, rates: Floats, mixes: Floats) -> States:
    return States(weights, (1 - mixes) * weights + mixes / weights.shape[1], rates, mixes)


def _plainest(excess: Floats) -> int:
    """Of the states that are at least half as bad as the worst, the first. Those come in the order of the settings."""
    return int((excess >= excess.max() / 2).argmax())


def _spelled(
    states: States, row: int, condition: str = "", costs: Sequence[float] = (), left: float = 0, right: float = 0
) -> dict[str, Any]:
    return {
        "condition": condition,
        "actions": str(states.q.shape[1]),
        "rate": repr(float(states.rates[row, 0])),
        "mix": repr(float(states.mixes[row, 0])),
        "marginal": list(map(repr, states.weights[row].tolist())),
        "q": list(map(repr, states.q[row].tolist())),
        "costs": [f"{cost:g}" for cost in costs],
        "left": repr(left),
        "right": repr(right),
    }


def where(found: dict[str, Any]) -> str:
    """A state's parameters, for a message."""
    return f"at K = {found['actions']}, rate {float(found['rate']):.6g} and mix {float(found['mix']):.6g}"


def failure(found: dict[str, Any]) -> str:
    """What a counterexample shows."""
    left, right = (f"{float(found[side]):.9g}" for side in ("left", "right"))
    if found["condition"] == "final_step":
        chance = float(found["q"][int(found["action"])])
        return f"{where(found)}, an action with q = {chance:.6g} and a cost of {right} has a mean estimate of {left}"
    return f"{where(found)}, some weights and costs give an expected gap of {left}, and the charge is {right}"
