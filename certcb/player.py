"""A learner at play: draws its actions, and spells each round as a transcript line."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certcb.adversaries import STOCHASTIC, Adversary
from certcb.dice import Dice, Purpose
from certcb.learners.horizon import default_horizon
from certcb.learners.protocol import Context, Learner, Setting
from oracles.domain import Domain
from oracles.factory import is_exact
from oracles.numbers import whole
from proofs.bounds import log_size
from proofs.coverage import guarantee
from proofs.transcript import Header, Number, Round, Vector
from proofs.transcript.header import MAX_ROUNDS, MAX_SEED, exploration


def settle(
    learner: type[Learner],
    domain: Domain,
    rounds: int | None,
    gamma: object,
    seed: int,
    oracle: str,
    solver: str | None = None,
) -> Setting:
    """Check a caller's choices, and let the learner plan."""
    size = len(domain.actions), log_size(domain.size)
    rounds = whole(default_horizon(learner, *size) if rounds is None else rounds, "rounds", 1, MAX_ROUNDS)
    plan, seed = learner.plan(rounds, *size, chosen_gamma(gamma)), whole(seed, "the seed", 0, MAX_SEED)
    return Setting(domain, rounds, plan, seed, oracle, solver)


def chosen_gamma(gamma: object) -> Fraction | None:
    """The γ that a caller gave, if any."""
    return None if gamma is None else exploration(gamma)


def as_recorded(learner: type[Learner], setting: Setting, header: Header) -> Setting:
    """The setting with the γ that a stored run was played at, whatever this release would choose."""
    if header.relaxation is None:
        return setting
    plan = learner.plan(setting.rounds, setting.domain.shape[1], log_size(setting.domain.size), header.relaxation.gamma)
    return replace(setting, plan=plan)


def is_covered(learner: type[Learner], setting: Setting, adversary: Adversary) -> bool:
    """Whether the learner's bound holds against this adversary, with this oracle."""
    suited = adversary == STOCHASTIC or not learner.needs_stochastic_costs
    return bool(
        setting.plan.bound and suited and is_exact(setting.oracle) and guarantee(adversary.kind, learner.playout)
    )


def header_for(learner: type[Learner], setting: Setting, adversary: str, settings: Mapping[str, Any]) -> Header:
    """The header of the transcript that a `Player` will write."""
    return Header(
        setting.rounds,
        setting.domain,
        setting.plan.relaxation,
        learner.playout,
        adversary,
        setting.seed,
        not is_exact(setting.oracle),
        settings,
    )


class Player:
    """Takes a learner through its rounds."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._dice = Dice(learner.setting.seed, Purpose.ACTIONS)

    def choose(self, t: int, context: Context) -> tuple[Vector, int]:
        """Round `t`'s distribution, and the action drawn from it."""
        q, ticket = self.learner.distribution(t, context), self._dice.at(t)
        for action, chance in enumerate(q.floats):
            ticket -= chance
            if ticket < 0:
                return q, action
        return q, q.floats.index(max(q.floats))  # Rounding left the total a hair below 1.

    def finish(self, t: int, context: Context, q: Vector, action: int, cost: Number, costs: Vector | None) -> str:
        """Give the learner its cost, and return the round's line."""
        own = self.learner.learn(t, context, q, action, cost)
        known = f',"costs":{costs.json}' if costs else ""
        return f'{{"t":{t},"x":"{context.text}","q":{q.json},"action":{action},"cost":{cost.json}{known}{own}}}\n'

    def recall(self, record: Round) -> None:
        """Go through a recorded round again, with no oracle call."""
        in_pool = record.context < len(self.learner.setting.domain.contexts)
        context = Context(record.x, record.context if in_pool else None)
        self.learner.skip(record.t, context)
        self.learner.learn(record.t, context, record.q, record.action, record.cost)
