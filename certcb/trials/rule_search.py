"""The best rule for a table of scores, and how large that rule should be."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from certcb.data.features import Features
from certcb.data.problem import as_read
from certcb.rules.fitted import FittedPolicy, fitted_policy
from certcb.rules.solving import solve_with
from certcb.rules.thresholds import best_over_thresholds
from certcb.support.options import ClassOptions
from certcb.trials.scores import Rounds
from oracles.base import Answer, deadline_in
from oracles.classes.base import Policy
from oracles.classes.models.names import MODEL_CLASSES
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Trees
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Bits, Floats, Ints, to_strings
from oracles.support.coded import stacked
from oracles.support.errors import InputError, Option
from oracles.support.progress import Progress

SIDE_SECONDS = 5.0
"""The most for each solve that does not give the final rule."""
_FOLDS = 10
_FOLDS_UNDER_LIMITS = 3
CAUTION = 0.25
"""A larger rule must win by this many standard errors."""
BATCH_CAUTION = 2.0
"""The same in batches, where a false split costs a batch of exploration, or leaves few rows that can judge it."""


@dataclass(frozen=True, eq=False)
class RuleSearch:
    """The training `rounds`, their `features` and `scores`, and the features of the rows that are `held_out`.

    `stopped` gains each class in which a quick search ran out of time. A class or a budget that a transcript knows
    only on its pool is searched on that `recorded` domain.
    """

    rounds: Rounds
    features: Features
    scores: Floats
    held_out: Bits
    actions: tuple[str, ...]
    recorded: Domain | None = None
    stopped: list[PolicyClass] = field(default_factory=list)

    def best(
        self, policy_class: PolicyClass, oracle: OracleLike | None, time_limit: float | None, uncut: Features | None
    ) -> tuple[Answer, FittedPolicy, str]:
        """The oracle's answer, its rule, and the class's name. With `uncut` features, it tries every threshold."""
        costs = self._costs()
        features = self.features
        if uncut:
            options: ClassOptions = {"policy": policy_class}
            answer, features, name = best_over_thresholds(
                uncut, self.actions, costs, options, time_limit, weights=self._weights
            )
        else:
            policy_class.prepare()
            started = perf_counter()
            try:
                domain, index = self._domain(policy_class, deadline_in(time_limit))
            except TimeoutError:
                raise InputError(
                    f"the model of {policy_class} was not built in time: raise ", Option("time_limit")
                ) from None
            left = time_limit and max(time_limit - (perf_counter() - started), time_limit / 10)
            name = domain.describe()
            choice = choose_oracle(oracle, domain)
            choice.prepare(domain, time_limit, certified=False)
            answer = solve_with(choice, domain, costs.merged(index, len(domain.contexts)), left)
            if answer.status == "infeasible":
                raise domain.empty_error()
        if answer.policy is None:
            raise InputError(f"no rule in {name} was found in time: raise ", Option("time_limit"))
        return answer, fitted_policy(answer.policy, features.encoder, features.encoder.features, self.actions), name

    def policies(self, policy_class: PolicyClass, parts: list[Bits], seconds: float) -> list[Policy]:
        """A quick search's policy for each part of the rows, or none at all if the class is empty or too large."""
        with suppress(InputError, TimeoutError):
            domain, index = self._domain(policy_class, deadline_in(SIDE_SECONDS))
            oracle = choose_oracle(None, domain)
            oracle.prepare(domain, seconds, certified=False)
            found = []
            for part in parts:
                costs = self._costs(part).merged(index, len(domain.contexts))
                answer = solve_with(oracle, domain, costs, seconds)
                if answer.status == "time_limit":
                    self.stopped.append(policy_class)
                if answer.policy is None:
                    return []
                found.append(answer.policy)
            return found
        return []

    def pruned(
        self,
        policy_class: PolicyClass,
        random: np.random.RandomState,
        time_limit: float | None,
        progress: Progress,
        caution: float,
    ) -> PolicyClass:
        """The smallest part of the class that is within `caution` standard errors of the best in cross-validation."""
        sizes = sizes_of(policy_class)
        count = _FOLDS
        if len(sizes) == 1:
            return policy_class
        if policy_class.constraints or not isinstance(policy_class.family, Trees) or policy_class.depth > 2:
            count = _FOLDS_UNDER_LIMITS
        folds = self.rounds.folds(count, random)
        earned = dict[int, Floats]()
        seconds = min(SIDE_SECONDS, (time_limit or math.inf) / (count * len(sizes)))
        for at, size in enumerate(sizes):
            progress("choosing the rule's size", at, len(sizes))
            if policies := self.policies(size, [folds != fold for fold in range(count)], seconds):
                played = np.zeros(len(folds), np.int64)
                for fold, policy in enumerate(policies):
                    played[folds == fold] = policy.predict(self.features.contexts[folds == fold])
                earned[at] = self.rounds.totals(self.scores[np.arange(len(folds)), played])
        progress("choosing the rule's size", len(sizes), len(sizes))
        if len(sizes) - 1 not in earned:
            return policy_class
        best = max(earned.values(), key=np.sum)
        return next(sizes[at] for at, own in earned.items() if _is_slight(best - own, caution))

    def size_notes(self, size: PolicyClass, whole: PolicyClass) -> Iterator[str]:
        """What a user should know of the choice of a size."""
        if self.stopped:
            yield f"Cross-validation ran out of time at {self.stopped[0]}, and judged it by the best rules so far."
        if size is not whole:
            yield f"Cross-validation chose {size}, within {whole}. To search all of it, give --no-prune."

    @property
    def _weights(self) -> Ints | None:
        """The rows' sampling weights as whole numbers, for the shares."""
        return None if self.rounds.sampling is None else np.ceil(1000 * self.rounds.counts).astype(np.int64)

    def _domain(self, policy_class: PolicyClass, deadline: float) -> tuple[Domain, Ints]:
        """A class that says nothing outside its pool gets the held-out contexts too, with no weight and no cost."""
        names = self.features.encoder.features
        contexts = self.features.contexts
        if pool := self.recorded:
            rows = {text: row for row, text in enumerate(to_strings(pool.contexts))}
            index = np.array([rows[text] for text in to_strings(contexts)])
            return replace(pool, policy_class=policy_class.on(pool.pool, index, deadline)), index
        contexts = as_read(contexts, names, policy_class)
        weights = self._weights
        if policy_class.only_on_pool:
            own = np.ones(len(contexts), np.int64) if weights is None else weights
            contexts = stacked([contexts, self.held_out])
            weights = np.pad(own, (0, len(self.held_out)))
        domain, index = Domain.from_rows(
            policy_class, contexts, names, self.actions, weights, deadline, columns=self.features.raw
        )
        return domain, index[: len(self.rounds)]

    def _costs(self, rows: Bits | None = None) -> ExactCosts:
        """The scores of some rows as whole costs, rounded to a millionth of their usual size."""
        counts = self.rounds.counts if rows is None else self.rounds.counts * rows
        losses = (self.scores.max(axis=1, keepdims=True) - self.scores) * counts[:, None]
        return ExactCosts((losses * (2**20 / (losses.max(axis=1).mean() or 1))).round().astype(np.int64))


def sizes_of(policy_class: PolicyClass) -> list[PolicyClass]:
    """The class, after those within it."""
    return [*_smaller(policy_class), policy_class]


def _smaller(policy_class: PolicyClass) -> Iterator[PolicyClass]:
    """Classes within this one, from the single actions up. A class of a user's own may not hold those."""
    if policy_class.source is None:
        yield from (replace(policy_class, depth=depth) for depth in range(policy_class.depth))
    elif policy_class.kind in MODEL_CLASSES:
        yield PolicyClass("tree", 0, constraints=policy_class.constraints)


def _is_slight(losses: Floats, caution: float) -> bool:
    return bool(losses.sum() <= caution * math.sqrt(len(losses)) * losses.std())
