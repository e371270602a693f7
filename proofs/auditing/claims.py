"""Several transcripts' audits together, and the test of a bound that is claimed for their learner."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean
from typing import Any

from oracles.support.display import Displayed
from oracles.support.errors import InputError
from proofs.auditing.regrets import Excess, lower_limit
from proofs.auditing.result import AuditResult
from proofs.estimates.claims import CLAIMS, ERROR, Claim, ClaimedBound, judged
from proofs.theory.verdict import STATUSES, Check, Premise, Verdict, overall
from proofs.transcript import Transcript

_LAST_DIGITS = 1e-9
"""A certified bound is rounded up, so it is a hair above a claim that is the same formula."""


@dataclass(frozen=True)
class ClaimedSetting:
    """The `runs` that have so many `rounds` and `actions`, and this L. `bound` is the claim's value there.

    `regret` is the mean of their regrets, or of lower limits on them unless it is `exact`. With 95% confidence, over
    all the settings together, the expected regret is at least `regret_low`. If every run is certified with a bound
    that implies the claim, `implied_by` is the largest of those bounds. `against` names the class.
    """

    rounds: int
    actions: int
    log_policies: float
    runs: int
    bound: float
    regret: float
    exact: bool
    regret_low: float
    claim: Claim
    implied_by: float | None = None
    against: str = "the class"

    def sentence(self) -> str:
        """What these runs show."""
        runs = f"{self.runs:,} runs" if self.runs > 1 else "1 run"
        mean = f"{'' if self.exact else 'at least '}{self.regret:,.1f}"
        start = f"With K = {self.actions:,} and T = {self.rounds:,}, the claim is {self.bound:,.1f}"
        start += f" against {self.against}"
        if self.implied_by is not None:
            return f"{start}. It holds at this T, K and L: the certified bound of {self.implied_by:,.1f} implies it."
        if self.claim == "broken":
            low = f"{math.floor(10 * self.regret_low) / 10:,.1f}"
            return f"{start}. It is broken: from {runs}, the expected regret is at least {low}, with 95% confidence."
        start += f", and the mean regret of {runs} is {mean}"
        if self.claim == "doubtful":
            return f"{start}. That may be chance: give more runs, with other seeds."
        return f"{start}. That shows nothing against the claim, and does not prove it."


@dataclass(frozen=True, repr=False)
class Audits(Displayed):
    """The audit of each of `paths`, as `runs`. If a `formula` was claimed, `settings` has its test.

    `pooled` has the checks of what several runs of one learner show together. `to_frame` has a row for each run.
    """

    paths: tuple[Path, ...]
    runs: tuple[AuditResult, ...]
    formula: str | None = None
    settings: tuple[ClaimedSetting, ...] = ()
    notes: tuple[str, ...] = ()
    pooled: tuple[Check, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """Refuted if any run is, and certified if all are, alone and together. It is not about the claim."""
        return overall([*(check for run in self.runs for check in run.checks), *self.pooled], self.premises)

    @property
    def premises(self) -> tuple[Premise, ...]:
        """Each premise of any run's theorem, with the weakest status that it has in those runs."""
        weakest: dict[str, Premise] = {}
        for premise in (premise for run in self.runs for premise in run.premises):
            known = weakest.setdefault(premise.name, premise)
            weakest[premise.name] = max(known, premise, key=lambda each: STATUSES.index(each.status))
        return tuple(weakest.values())

    @property
    def holds(self) -> bool:
        """Whether certified bounds imply the claim in every setting."""
        return bool(self.settings) and all(each.implied_by is not None for each in self.settings)

    @property
    def claim(self) -> Claim | None:
        """`broken`, `doubtful` or `not broken`: the worst of the settings. It is None if nothing was claimed."""
        return min((each.claim for each in self.settings), key=CLAIMS.index, default=None)

    def _rows(self) -> list[dict[str, object]]:
        return [{"path": str(path)} | run._main_fields() for path, run in zip(self.paths, self.runs, strict=True)]

    def _main_fields(self) -> dict[str, object]:
        return {"verdict": self.verdict, "runs": len(self.runs), "formula": self.formula, "claim": self.claim}

    def _details(self) -> list[str]:
        pooled = [f"{check.status} ({check.evidence}): {check.name}" for check in self.pooled]
        return [*pooled, *self.notes, *(each.sentence() for each in self.settings)]

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it. That of a single run has the keys of its audit too."""
        runs = [{"path": str(path)} | run.to_json() for path, run in zip(self.paths, self.runs, strict=True)]
        own = self.runs[0].to_json() if len(runs) == 1 else self._together()
        claimed: dict[str, Any] = {
            "claim": self.claim,
            "formula": self.formula,
            "settings": list(map(asdict, self.settings)),
        }
        claimed |= {"holds": self.holds, "pooled": [check.to_json() for check in self.pooled]}
        return own | claimed | {"notes": (*own["notes"], *self.notes), "runs": runs}

    def _together(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "notes": (),
            "premises": [premise.to_json() for premise in self.premises],
            "bounds": _each_once(run.bounds for run in self.runs),
            "against": _each_once(run.against for run in self.runs),
        }


def _each_once(texts: Iterable[str | None]) -> str | None:
    return "; ".join(dict.fromkeys(filter(None, texts))) or None


class ClaimTest:
    """Refuses at once a formula or a transcript that cannot be tested, and then takes each run as it is audited."""

    def __init__(self, formula: object, transcripts: Sequence[Transcript]) -> None:
        self.formula = str(formula)
        self._claimed = ClaimedBound(formula)
        self._groups: defaultdict[tuple[int, int, int, float], list[tuple[AuditResult, Excess]]] = defaultdict(list)
        for transcript in transcripts:
            header = transcript.header
            if header.adversary != "oblivious":
                raise InputError(
                    f"{transcript.path}: a claim is tested only on costs that were fixed before play, and this "
                    f"adversary is {header.adversary}"
                )
            if not header.endless:
                self._claimed.at(header.rounds, len(header.domain.actions), math.log(header.size))

    def add(self, transcript: Transcript, result: AuditResult, excess: Excess | None) -> None:
        """Take a run."""
        if excess is None:
            raise InputError(f"{transcript.path}: a claim needs at least one round, and costs from 0 to 1")
        actions = len(transcript.header.domain.actions)
        self._groups[result.rounds, result.horizon, actions, result.log_policies].append((result, excess))

    def settings(self, certified_together: bool) -> tuple[ClaimedSetting, ...]:
        """The test of each group of runs that have the same sizes."""
        found = []
        for (rounds, horizon, actions, log_policies), group in self._groups.items():
            results = [result for result, _ in group]
            runs = [excess for _, excess in group]
            low = lower_limit(runs, rounds, ERROR / len(self._groups))
            regret = mean(run.paid - run.best for run in runs)
            bound = self._claimed.at(horizon, actions, log_policies)
            claim = judged(low, regret, bound)
            proved = max(map(_proved_bound, results))
            implied = certified_together and proved <= bound * (1 + _LAST_DIGITS) and claim != "broken"
            found.append(
                ClaimedSetting(
                    rounds=rounds,
                    actions=actions,
                    log_policies=log_policies,
                    runs=len(runs),
                    bound=bound,
                    regret=regret,
                    exact=all(run.exact for run in runs),
                    regret_low=low,
                    claim="not broken" if implied else claim,
                    implied_by=proved if implied else None,
                    against=_each_once(result.against for result in results) or "the class",
                )
            )
        return tuple(found)


def _proved_bound(result: AuditResult) -> float:
    """A run's certified bound on the expected regret over its whole horizon, or infinity if it has none."""
    if result.verdict != "certified" or not result.complete or "warm_up" in result.terms or result.best_bound is None:
        return math.inf
    return result.best_bound
