"""From a caller's choices to a learner's setting, and to the header of its transcript."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certcb.learners.base import BaseLearner, Setting
from certcb.learners.horizon import default_horizon
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.errors import InputError
from oracles.support.validation import require_int
from proofs.theory.bounds import log_size
from proofs.transcript import Header
from proofs.transcript.header import MAX_ROUNDS, MAX_SEED, exploration


def build_setting(
    learner: type[BaseLearner],
    domain: Domain,
    rounds: int | None,
    gamma: object,
    seed: int,
    oracle: OracleLike | None,
    solver: str | None = None,
    call_limit: float | None = None,
) -> Setting:
    """Check a caller's choices, and let the learner plan."""
    if learner.listens:
        domain = domain.without_pool()
    size = len(domain.actions), log_size(domain.size)
    rounds = require_int(default_horizon(learner, *size) if rounds is None else rounds, "rounds", 1, MAX_ROUNDS)
    plan = learner.plan(rounds, *size, chosen_gamma(gamma))
    seed = require_int(seed, "the seed", 0, MAX_SEED)
    if why := learner.why_unsuited(domain):
        raise InputError(why)
    if plan.softmin and plan.softmin.rate and domain.policy_class.constraints:
        plan = replace(plan, softmin=None)  # Exp4 then weighs a listing of the class, which no header describes.
    return Setting(domain, rounds, plan, seed, replace(choose_oracle(oracle, domain, solver), call_limit=call_limit))


def chosen_gamma(gamma: object) -> Fraction | None:
    """The γ that a caller gave, if any."""
    return None if gamma is None else exploration(gamma)


def as_recorded(learner: type[BaseLearner], setting: Setting, header: Header) -> Setting:
    """The setting with the γ that a stored run was played at, whatever this release would choose."""
    if header.relaxation is None:
        return replace(setting, plan=replace(setting.plan, softmin=header.softmin))
    if setting.plan.relaxation is None:
        return setting  # It is another learner's run, which the caller will find.
    plan = learner.plan(setting.rounds, setting.domain.shape[1], log_size(setting.domain.size), header.relaxation.gamma)
    return replace(setting, plan=plan)


def header_for(setting: Setting, adversary: str, settings: Mapping[str, Any]) -> Header:
    """The header of the transcript that a `Player` will write."""
    plan = setting.plan
    return Header(
        rounds=setting.rounds,
        domain=setting.domain,
        relaxation=plan.relaxation,
        playout=plan.playout,
        adversary=adversary,
        seed=setting.seed,
        approximate_oracle=not (setting.oracle.exact or plan.softmin or plan.guard_limit),
        settings=settings,
        softmin=plan.softmin,
        guard=plan.guard_limit is not None,
        listen=plan.listen,
        pooled=plan.listen is None or setting.domain.policy_class.measures_shares,
    )
