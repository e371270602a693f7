"""The status of a bound's premises where there is no audit: before any play, or in a game that certcb plays itself."""

from certcb.learners.base import BaseLearner, WaitingLearner
from certcb.runs.adversaries import ADVERSARIES, STOCHASTIC, Adversary, WorldAdversary
from oracles.domain import Domain
from oracles.registry import OracleChoice
from proofs.theory import theorems
from proofs.theory.verdict import Finding, Premise, premises_of

_UNAUDITED = Finding("declared", "only an audit of a run can show it")
_OF_THE_GAME = ("contexts", "draws", "horizon", "outcomes")


def planned_premises(
    kind: type[BaseLearner], oracle: OracleChoice, domain: Domain | None = None, adversary: Adversary | None = None
) -> tuple[Premise, ...]:
    """Those of a learner's bound, on any `domain` that is known, in a game against any `adversary` that is."""
    theorem = kind.theorem
    if theorem is None:
        return ()
    if issubclass(kind, WaitingLearner) and domain and domain.policy_class.constraints:
        theorem = theorems.priced(theorem)
    found = dict.fromkeys(theorem.premises, _UNAUDITED)
    found["charge"] = Finding("checked", "certcb prove checks it for this learner")
    found["listening"] = Finding("checked", "N is worked out for this γ and this horizon")
    found["class_size"] = _class_size(domain)
    found["proof"] = Finding("declared", "the bound is the learner's own word")
    # A guard takes an exact oracle of its own for all that its bound rests on.
    if not oracle.exact and "checkpoints" not in theorem.premises:
        name = oracle.name if oracle.call_limit is None else f"{oracle.name} with a time limit"
        found["oracle"] = Finding("failed", f"the bound needs an exact oracle, and {name} is not one")
    if adversary:
        found |= dict.fromkeys(_OF_THE_GAME, Finding("checked", "certcb's own game sees to it"))
        found["adversary"] = _adversary(theorem, adversary)
    return premises_of(theorem.facing(_kind_of(adversary)), found)


def what_is_bounded(kind: type[BaseLearner], premises: tuple[Premise, ...], adversary: Adversary | None) -> str | None:
    """What the learner's bound is a bound on, or None if it has none or a premise has failed."""
    if kind.theorem is None or any(premise.status == "failed" for premise in premises):
        return None
    return kind.theorem.bounds(_kind_of(adversary))


def _kind_of(adversary: Adversary | None) -> str:
    return adversary.kind if adversary else "oblivious"


def _class_size(domain: Domain | None) -> Finding:
    if domain is None:
        return Finding("declared", "L was given as a number")
    if domain.model and domain.model.declared is not None and not domain.model.on_grid:
        return Finding("declared", "L is the class's own log_size")
    return Finding("checked", "L is counted from the class")


def _adversary(theorem: theorems.Theorem, adversary: Adversary) -> Finding:
    is_world = isinstance(adversary, WorldAdversary)
    is_iid = len(adversary.world.phases) == 1 if isinstance(adversary, WorldAdversary) else adversary == STOCHASTIC
    if not theorem.bounds(adversary.kind) or (theorem is theorems.EPOCH_GREEDY and not is_iid):
        return Finding("failed", f"the bound does not cover the adversary {adversary.name}")
    if is_world or adversary in ADVERSARIES.values():
        return Finding("checked", f"the adversary {adversary.name} is {adversary.kind}")
    return Finding("declared", f"the adversary {adversary.name} says that it is {adversary.kind}")
