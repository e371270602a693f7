"""What several runs of one learner show together, though each passes its audit alone.

Their draws are tested as if they were one long run, and their regret against the bound that their verdicts state.
Either failure may come from runs that are not independent, so it leaves the verdict undecided.
"""

import json
import math
from collections import defaultdict
from dataclasses import replace
from statistics import mean

from proofs.auditing.laws.betting import Alarm, Tallies, first
from proofs.auditing.regrets import Excess, lower_limit
from proofs.auditing.result import AuditResult
from proofs.estimates.claims import ERROR
from proofs.theory.verdict import Check
from proofs.transcript import Header


class Pooling:
    """Takes each run as it is audited. Runs are of one learner if their headers differ only in the seed."""

    def __init__(self) -> None:
        self._learners: defaultdict[str, _Runs] = defaultdict(_Runs)

    def add(self, header: Header, result: AuditResult, tallies: Tallies, excess: Excess | None) -> None:
        """Take a run. It has an `excess` if a bound on the expected regret can be tested on it."""
        runs = self._learners[json.dumps(replace(header, seed=None).to_json())]
        if header.seed is None or header.seed not in runs.seeds:
            runs.add(result, tallies, excess)
            runs.seeds.add(header.seed)

    def checks(self) -> tuple[Check, ...]:
        """The tests of the draws and of the bound, where some learner has several runs for them."""
        return (*self._draws(), *self._bounds())

    def _draws(self) -> list[Check]:
        several = [runs for runs in self._learners.values() if runs.count > 1]
        if not several:
            return []
        rounds = sum(runs.rounds for runs in several)
        if alarm := first(*(runs.alarm for runs in several)):
            detail = f"together, the draws break their law, or the runs share a seed: {alarm}"
            return [Check("pooled_draws", "undecided", "statistical", detail, rounds)]
        detail = f"the draws of {sum(runs.count for runs in several):,} runs fit their laws together too"
        return [Check("pooled_draws", "certified", "statistical", detail, rounds)]

    def _bounds(self) -> list[Check]:
        groups = [same for runs in self._learners.values() for same in runs.bounded.items() if len(same[1]) > 1]
        if not groups:
            return []
        total = sum(rounds * len(same) for rounds, same in groups)
        for rounds, same in groups:
            low = lower_limit([excess for excess, _ in same], rounds, ERROR / len(groups))
            if low > (bound := mean(bound for _, bound in same)):
                detail = (
                    f"{len(same):,} runs put the expected regret at {math.floor(10 * low) / 10:,.1f} or more, with 95% "
                    f"confidence, and their bound is {bound:,.1f}. So something that they declare is false, or they "
                    "are not independent"
                )
                return [Check("pooled_bound", "undecided", "statistical", detail, total)]
        detail = f"the regrets of {sum(len(same) for _, same in groups):,} runs do not break their certified bound"
        return [Check("pooled_bound", "certified", "statistical", detail, total)]


class _Runs:
    """One learner's runs. `bounded` has the excess and the bound of each that is certified, by its number of rounds."""

    def __init__(self) -> None:
        self.seeds: set[int | None] = set()
        self.count = self.rounds = 0
        self.alarm: Alarm | None = None
        self.bounded: defaultdict[int, list[tuple[Excess, float]]] = defaultdict(list)
        self._tallies: Tallies = {}

    def add(self, result: AuditResult, tallies: Tallies, excess: Excess | None) -> None:
        self.count += 1
        self.rounds += result.rounds
        # A check that has failed is reported for its own run.
        passed = {check.name for check in result.checks if check.status == "certified"}
        own = {name: counts for name, counts in tallies.items() if name in passed}
        for name in own.keys() & self._tallies.keys():
            alarms = [total.pool(more) for total, more in zip(self._tallies[name], own[name], strict=True)]
            self.alarm = first(self.alarm, *alarms)
        self._tallies = {**own, **self._tallies}
        if excess and result.verdict == "certified" and result.best_bound is not None:
            self.bounded[result.rounds].append((excess, result.best_bound))
