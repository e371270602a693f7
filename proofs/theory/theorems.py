"""Each theorem that a bound comes from, with its premises. One that uses another has all of that one's too."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Theorem:
    """`premises` has each one's statement by name. `adversaries` are the kinds that the `adversary` premise allows."""

    name: str
    premises: Mapping[str, str]
    adversaries: tuple[str, ...]

    def extended(self, name: str, adversaries: tuple[str, ...] | None = None, **premises: str) -> "Theorem":
        """A theorem that uses this one. It may add a premise or narrow one, and cannot drop any."""
        return Theorem(name, {**self.premises, **premises}, adversaries or self.adversaries)

    def facing(self, adversary: str) -> "Theorem":
        """The theorem as it is used against a kind of adversary. A bound on the expected regret needs fixed costs."""
        if adversary == "oblivious" and self.adversaries != _OBLIVIOUS:
            return self.extended(self.name, _OBLIVIOUS, adversary=_FIXED_COSTS)
        return self

    def bounds(self, adversary: str) -> str | None:
        """What the bound is a bound on against a kind of adversary, or None if that kind is not covered.

        >>> FRESH.bounds("oblivious"), PERSISTENT.bounds("adaptive")
        ('the expected regret', None)
        """
        if adversary not in self.adversaries:
            return None
        return EXPECTED_REGRET if adversary == "oblivious" else AGAINST_EACH_POLICY


EXPECTED_REGRET = "the expected regret"
AGAINST_EACH_POLICY = "the regret in expectation against each fixed policy"

_OBLIVIOUS = ("oblivious",)
_COSTS = "the logged costs are real, are from 0 to 1, and"
_FIXED_COSTS = f"{_COSTS} were fixed before play, as were the contexts"
_POOL = "the contexts are drawn independently from the pool"
_EXACT_ORACLE = "the oracle is exact"

_ANY_BOUND = Theorem(
    "any bound",
    {
        "adversary": _FIXED_COSTS,
        "class_size": "the class was fixed before play, and L is at least the logarithm of its size",
        "horizon": "the number of rounds does not depend on how play went",
        "draws": "each action is drawn from its q, whatever the costs are",
    },
    _OBLIVIOUS,
)

_RELAXATION = _ANY_BOUND.extended(
    "a relaxation",
    charge="the charge for a round is enough in every state",
    strategy="each q is the one that the algorithm gives",
    estimates="no estimate of a cost is too high on average",
)

FRESH = _RELAXATION.extended(
    "a relaxation with fresh playouts",
    ("oblivious", "adaptive"),
    adversary=f"{_COSTS} depend at most on the actions of earlier rounds",
    contexts=_POOL,
    oracle=_EXACT_ORACLE,
    playouts="each playout follows its law",
)
"""The paper's Theorem 7, the sharper bound beside it, and the bounds of BISTRO and BISTRO+."""

PERSISTENT = FRESH.extended("a relaxation with one playout", _OBLIVIOUS, adversary=_FIXED_COSTS)

GUARD = PERSISTENT.extended(
    "a guard",
    checkpoints="each checkpoint's bound on the regret so far is true",
    handover="it would have handed over to lazy whenever the checkpoints left no room",
)


def declared_adversary(kind: str) -> str:
    """What a covered adversary's kind says of the costs, in words."""
    meanings = {
        "oblivious": "were fixed before play",
        "adaptive": "depend at most on earlier actions",
        "sees-q": "do not depend on the round's own action",
    }
    return f"the log declares that the costs {meanings[kind]} ({kind})"


def listening(theorem: Theorem) -> Theorem:
    """The theorem for one playout, or for a guard, with no known pool."""
    return theorem.extended(
        f"{theorem.name}, with no known pool",
        contexts="the contexts are drawn independently from one law, which stays the same",
        listening="it listens for long enough, and its playout has the first contexts that it heard",
    )


WEIGHTS = _RELAXATION.extended(
    "exponential weights",
    ("oblivious", "adaptive", "sees-q"),
    adversary=f"{_COSTS} are settled, with the context and any advice, before the action is drawn",
    schedule="each rate and mix follows a rule that was fixed before play, and the rate never rises",
    outcomes="each outcome comes before the next choice",
)


REGULARISED = WEIGHTS.extended(
    "following the regularised leader",
    strategy="each q is the regularised leader, but for what the bound charges to its solver",
)


def restarted(theorem: Theorem) -> Theorem:
    """The theorem for a run that starts afresh now and then."""
    schedule = (
        "each rate, mix and restart follows a rule that was fixed before play, and only a restart raises the rate"
    )
    return theorem.extended(f"{theorem.name}, with restarts", schedule=schedule)


def priced(theorem: Theorem) -> Theorem:
    """The theorem for exponential weights under constraints on shares."""
    shares = "the prices keep the learner's own shares within their limits"
    return theorem.extended(f"{theorem.name}, with prices", shares=shares)


def delayed(theorem: Theorem) -> Theorem:
    """The theorem for exponential weights whose outcomes come late, or never."""
    return theorem.extended(
        f"{theorem.name}, with late outcomes",
        _OBLIVIOUS,
        adversary=f"{_FIXED_COSTS} and the delays",
        outcomes="the bound is charged for each outcome that is late or missing",
    )


EPOCH_GREEDY = _ANY_BOUND.extended(
    "Epoch-Greedy",
    adversary=f"{_COSTS} are i.i.d.: drawn independently from one law, together with the contexts",
    oracle=_EXACT_ORACLE,
)

CLAIMED = _ANY_BOUND.extended("a learner's own claim", oracle=_EXACT_ORACLE, proof="the learner's own proof is right")

UNKNOWN = _ANY_BOUND.extended(
    "no theorem",
    WEIGHTS.adversaries,
    adversary=WEIGHTS.premises["adversary"],
    proof="the learner is one whose proof the audit knows",
)
"""For a run that has no bound. What every bound would need is still worth a status."""

BY_PLAYOUT = {"fresh": FRESH, "persistent": PERSISTENT}
