"""Several transcripts' audits together, and the test of a bound that is claimed for their learner."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oracles.support.display import Displayed
from oracles.support.errors import InputError
from proofs.auditing.hindsight import Hindsight
from proofs.auditing.result import AuditResult
from proofs.estimates.claims import CLAIMS, ERROR, Claim, judged, regret_lower_limit
from proofs.theory import statements as st
from proofs.theory.formulas import for_arrays, parse_formula
from proofs.theory.verdict import Verdict, overall
from proofs.transcript import Transcript

_NAMES = {"T": st.n, "K": st.K, "L": st.L}
_SHARE_FOR_LIMITS = 0.1
"""The part of the error that goes to the limits on the best totals, where those are not known."""


@dataclass(frozen=True)
class ClaimedSetting:
    """The `runs` that have so many `rounds` and `actions`, and this L. `bound` is the claim's value there.

    `regret` is the mean of their regrets, or of lower limits on them unless it is `exact`. With 95% confidence, over
    all the settings together, the expected regret is at least `regret_low`.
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

    def sentence(self) -> str:
        """What these runs show."""
        runs = f"{self.runs:,} runs" if self.runs > 1 else "1 run"
        mean = f"{'' if self.exact else 'at least '}{self.regret:,.1f}"
        start = f"With K = {self.actions:,} and T = {self.rounds:,}, the claim is {self.bound:,.1f}"
        if self.claim == "broken":
            low = f"{math.floor(10 * self.regret_low) / 10:,.1f}"
            return f"{start}. It is broken: from {runs}, the expected regret is at least {low}, with 95% confidence."
        start += f", and the mean regret of {runs} is {mean}"
        if self.claim == "doubtful":
            return f"{start}. That may be chance: give more runs, with other seeds."
        return f"{start}. That shows nothing against the claim, and does not prove it."


@dataclass(frozen=True, repr=False)
class Audits(Displayed):
    """The audit of each of `paths`, as `runs`. If a `formula` was claimed, `settings` has its test."""

    paths: tuple[Path, ...]
    runs: tuple[AuditResult, ...]
    formula: str | None = None
    settings: tuple[ClaimedSetting, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """Refuted if any run is, and certified if all are. It is about the runs' checks, and not about the claim."""
        return overall(check for run in self.runs for check in run.checks)

    @property
    def claim(self) -> Claim | None:
        """`broken`, `doubtful` or `not broken`: the worst of the settings. It is None if nothing was claimed."""
        return min((each.claim for each in self.settings), key=CLAIMS.index, default=None)

    def _main_fields(self) -> dict[str, object]:
        return {"verdict": self.verdict, "runs": len(self.runs), "formula": self.formula, "claim": self.claim}

    def _details(self) -> list[str]:
        return [*self.notes, *(each.sentence() for each in self.settings)]

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it. That of a single run has the keys of its audit too."""
        runs = [{"path": str(path)} | run.to_json() for path, run in zip(self.paths, self.runs, strict=True)]
        own = self.runs[0].to_json() if len(runs) == 1 else {"verdict": self.verdict, "notes": ()}
        claimed = {"claim": self.claim, "formula": self.formula, "settings": list(map(asdict, self.settings))}
        return own | claimed | {"notes": (*own["notes"], *self.notes), "runs": runs}


class _Run(NamedTuple):
    """What the learner and the best policy paid above the cheapest actions. `best` is an upper limit unless `exact`."""

    paid: float
    best: float
    exact: bool


class ClaimTest:
    """Refuses at once a formula or a transcript that cannot be tested, and then takes each run as it is audited."""

    def __init__(self, formula: object, transcripts: Sequence[Transcript]) -> None:
        self.formula, self._count = str(formula), len(transcripts)
        self._value = for_arrays(tuple(_NAMES.values()), parse_formula(self.formula, _NAMES, "the claim"))
        self._groups: defaultdict[tuple[int, int, int, float], list[_Run]] = defaultdict(list)
        for transcript in transcripts:
            header = transcript.header
            if header.adversary != "oblivious":
                raise InputError(
                    f"{transcript.path}: a claim is tested only on costs that were fixed before play, and this "
                    f"adversary is {header.adversary}"
                )
            if not header.endless:
                self._bound(header.rounds, len(header.domain.actions), math.log(header.size))

    def _bound(self, horizon: int, actions: int, log_policies: float) -> float:
        with np.errstate(all="ignore"):
            bound = float(self._value(*np.array([horizon, actions, log_policies], dtype=float)))
        if not 0 <= bound < math.inf:
            where = f"T = {horizon:,}, K = {actions:,} and L = {log_policies:.4g}"
            raise InputError(f"the claim {self.formula!r} must be a number from 0 up, and at {where} it is {bound}")
        return bound

    def add(self, transcript: Transcript, result: AuditResult, hindsight: Hindsight) -> None:
        """Take a run. The costs that it paid are used, so its q matters only where the other costs are not listed."""
        if not result.rounds or not hindsight.costs_in_range:
            raise InputError(f"{transcript.path}: a claim needs at least one round, and costs from 0 to 1")
        best = hindsight.best
        if best is None:
            limits = hindsight.limits(_SHARE_FOR_LIMITS * ERROR / self._count) if result.draws_fit else None
            best = limits[1] if limits else result.rounds
        run = _Run(hindsight.log.paid[0] - hindsight.cheapest, best - hindsight.cheapest, hindsight.best is not None)
        actions = len(transcript.header.domain.actions)
        self._groups[result.rounds, result.horizon, actions, result.log_policies].append(run)

    def settings(self) -> tuple[ClaimedSetting, ...]:
        """The test of each group of runs that have the same sizes."""
        found, error = [], (1 - _SHARE_FOR_LIMITS) * ERROR / len(self._groups)
        for (rounds, horizon, actions, log_policies), runs in self._groups.items():
            paid, best = np.array([(run.paid, run.best) for run in runs]).T
            low, mean = regret_lower_limit(paid - best, best, rounds, 1, error), float((paid - best).mean())
            bound, exact = self._bound(horizon, actions, log_policies), all(run.exact for run in runs)
            claim = judged(low, mean, bound)
            found.append(ClaimedSetting(rounds, actions, log_policies, len(runs), bound, mean, exact, low, claim))
        return tuple(found)
