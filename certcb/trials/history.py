"""The logs of an experiment so far, as one list of rounds over the next plan's actions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from certcb.data.logs.log import Log
from certcb.data.logs.several import by_action
from certcb.data.scale import Scale
from certcb.data.sheet import key_of, listed_names
from certcb.data.table import MAX_ACTIONS, check_actions
from certcb.trials.scores import Rounds, choosing_scores
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import InputError, Option
from oracles.support.validation import require_int
from proofs.estimates.logged_regret import LoggedRounds

_AGREEMENT = 3
"""The standard errors within which plain means must be of the weighted ones, to be used in their place."""


def planned_actions(named: Any, logs: Sequence[Log]) -> tuple[str, ...]:
    """Those that are named, in that order, and otherwise all that the logs have."""
    if named is not None and not str(named).isdecimal():
        actions = listed_names(named)
    elif logs:
        actions = tuple({key_of(name): name for each in logs for name in each.actions}.values())
    elif named is not None:
        actions = tuple(map(str, range(require_int(int(named), Option("actions"), 2, MAX_ACTIONS))))
    else:
        raise InputError("with no log, a plan needs its actions: give ", Option("actions", "A,B,C"))
    check_actions("the plan", actions, 1)
    if len(set(map(key_of, actions))) < len(actions):
        raise InputError(Option("actions"), f" names an action twice: {', '.join(actions)}")
    return actions


class History:
    """Actions that the logs have and the plan does not are `retired`, and come after the plan's own.

    `rounds` are the logs' rows that have an outcome, which `answered` marks. Their gains are scaled to lie from −1 to
    0. `width` is that of the outcomes' range, if it was known in advance.
    """

    def __init__(self, logs: Sequence[Log], actions: Sequence[str], charged: Floats) -> None:
        if len({each.sign for each in logs}) > 1:
            raise InputError("some logs have costs and others rewards: give them all one way")
        self._logs = logs
        self._actions = actions
        named = {key_of(name): name for names in (actions, *(each.actions for each in logs)) for name in names}
        keys = list(named)
        self.retired = [named[key] for key in keys[len(actions) :]]
        self._places = [np.array([keys.index(key_of(name)) for name in each.actions]) for each in logs]
        self._played = np.concatenate([place[each.played] for place, each in zip(self._places, logs, strict=True)])
        self._costs, self.width = self._scaled(np.pad(charged, (0, len(self.retired))))
        self._propensities = np.concatenate([each.propensities for each in logs])
        self.answered = ~np.isnan(self._costs)
        had_a_chance = [each.rows.had_a_chance() if each.rows else each.offered for each in logs]
        self.rounds = Rounds(
            played=self._played,
            propensities=self._propensities,
            gains=-self._costs,
            offered=np.ones((len(self._played), len(keys)), dtype=bool),
            possible=by_action(had_a_chance, self._places, len(keys)),
            batches=np.repeat(np.arange(len(logs)), [len(each.played) for each in logs]) if len(logs) > 1 else None,
        )[self.answered]
        self.untried: list[int] = np.setdiff1d(range(len(actions)), self.rounds.played).tolist()
        if len(self.untried) == len(actions):
            raise InputError("the logs have tried none of ", Option("actions"), f", but only {', '.join(self.retired)}")

    def _scaled(self, charged: Floats) -> tuple[Floats, float | None]:
        """Each round's cost from 0 to 1, with that of its action."""
        logs = self._logs
        sign = logs[0].sign
        gains = sign * np.concatenate([each.outcomes for each in logs])
        scale = Scale(min(each.scale.low for each in logs), max(each.scale.high for each in logs))
        known = not scale.outside(sign * gains).any()
        if known:
            worst, best = sorted(sign * float(end) for end in (scale.low, scale.high))
        else:
            worst, best = float(np.nanmin(gains)), float(np.nanmax(gains))
        worst = worst - charged.max()
        best = best - charged.min()
        costs = ((best - gains + charged[self._played]) / (best - worst or 1)).clip(0, 1)
        return costs, best - worst if known else None

    def notes(self) -> Iterator[str]:
        """What a user should know of the actions."""
        for name in self.retired:
            yield f"{name!r} is not among --actions, so it is retired, and the plan never gives it."
        for at in self.untried:
            yield f"No log has tried {self._actions[at]!r}, so it gets a full share of this batch."

    def _means(self, weights: Floats) -> tuple[Floats, Floats]:
        """Each action's weighted mean gain, and its standard error."""
        rounds = self.rounds
        count = rounds.offered.shape[1]
        totals = np.bincount(rounds.played, weights, count).clip(1e-9)
        means = np.bincount(rounds.played, weights * rounds.gains, count) / totals
        return means, np.sqrt(np.bincount(rounds.played, weights**2, count) * rounds.gains.var()) / totals

    def scores(self) -> Floats:
        """Doubly robust scores of the plan's actions, around each one's mean."""
        rounds = self.rounds
        means, _ = self._means(1 / rounds.propensities)
        scores = choosing_scores(rounds, np.tile(means, (len(rounds), 1)), "batches")
        return scores[:, : len(self._actions)]

    def plain_scores(self, scores: Floats) -> Floats:
        """The same where context does not matter. Plain means are then far less noisy, unless the scores belie them."""
        plain, _ = self._means(np.ones(len(self.rounds)))
        _, errors = self._means(1 / self.rounds.propensities)
        plain = plain[: len(self._actions)]
        weighted = scores.mean(axis=0)
        agrees = np.abs(plain - weighted) <= _AGREEMENT * errors[: len(plain)]
        agrees[self.untried] = False
        return np.tile(np.where(agrees, plain, weighted), (len(scores), 1))

    def logged(self, rows: Ints) -> LoggedRounds:
        """Every round, for an interval on the regret so far. `rows` has each one's context."""
        logs = self._logs
        chances = [each.chances for each in logs if each.chances is not None]
        return LoggedRounds(
            rows=rows,
            played=self._played,
            propensities=self._propensities,
            costs=self._costs,
            chances=by_action(chances, self._places, len(self._actions)) if len(chances) == len(logs) else None,
            # Several logs may be given in any order, so their rounds have no known one.
            times=logs[0].times if len(logs) == 1 else None,
        )
