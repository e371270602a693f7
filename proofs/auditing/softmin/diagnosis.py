"""When q departs from the declared weights: what the learner does instead. Advice is tried before it is given."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

from oracles.classes.tables import ListedClass
from oracles.domain import Domain, reclassed
from oracles.reference import listing
from oracles.support.progress import silent
from proofs.auditing.protocol import Report
from proofs.auditing.softmin.auditor import SoftminAuditor
from proofs.auditing.softmin.charges import unproved
from proofs.auditing.softmin.guesses import PLAIN, Guess, Numbers, Replay
from proofs.auditing.survey import Outline
from proofs.auditing.view import view
from proofs.theory.softmin import SoftMin
from proofs.theory.verdict import Check, overall
from proofs.transcript import Round, Transcript
from proofs.transcript.rounds import Outcome

_STRATEGY = "admissibility_strategy"
_TOO_FEW = "Too few rounds follow to tell what the learner does instead"
_NO_FIT = "No other variant and no usual slip fits the log"
_MOST_LISTED_CELLS = 10**8
"""The most policies × rounds that are weighed again, one policy at a time."""


def diagnosed(report: Report, transcript: Transcript, outline: Outline) -> Report:
    """The report with what fits the log, if its q is refuted."""
    strategy = _strategy(report)
    if strategy is None or strategy.status != "refuted" or not strategy.first_failure:
        return report
    if other := _with_distinct_policies(transcript, outline):
        reason = (
            "q fits weights that start equal over the policies that differ, and the header's class gives a weight to "
            "each way to write a policy. That is no fault: give the writer your own list of policies, and their pool"
        )
        checks = _replaced(other.checks, Check(_STRATEGY, "undecided", strategy.evidence, reason, strategy.rounds))
        return replace(report, checks=checks)
    detail = f"{strategy.detail}. {_finding(transcript, outline, strategy.first_failure)}"
    return replace(report, checks=_replaced(report.checks, replace(strategy, detail=detail)))


def _strategy(report: Report) -> Check | None:
    return next((check for check in report.checks if check.name == _STRATEGY), None)


def _replaced(checks: tuple[Check, ...], new: Check) -> tuple[Check, ...]:
    return tuple(new if check.name == new.name else check for check in checks)


def _with_distinct_policies(transcript: Transcript, outline: Outline) -> Report | None:
    """The audit of the run over a list of the class's distinct policies, if its q fits that."""
    domain = transcript.domain()
    softmin = transcript.header.softmin
    if softmin is None or not domain.has_tests or domain.policy_class.constraints or not domain.features:
        return None
    if softmin.needs_list:
        return None
    if transcript.header.experts or not listing.fits(domain) or domain.size * outline.rounds > _MOST_LISTED_CELLS:
        return None
    distinct = reclassed(domain, source=ListedClass(domain.contexts, listing.listing(domain).played.T))
    return _audit_as(transcript, outline, softmin, distinct, transcript.events())


def _audit_as(
    transcript: Transcript, outline: Outline, softmin: SoftMin, domain: Domain, events: Iterator[Round | Outcome]
) -> Report | None:
    """The audit of the same rounds under another declaration, unless their q is refuted under that too."""
    header = replace(transcript.header, softmin=softmin, domain=domain)
    auditor = SoftminAuditor(view(header, transcript.path, domain, events), softmin, outline)
    deque(auditor.rows(silent), maxlen=0)
    report = auditor.report()
    strategy = _strategy(report)
    return report if strategy and strategy.status != "refuted" else None


def _finding(transcript: Transcript, outline: Outline, departure: int) -> str:
    if outline.rounds < departure + 2:
        return _TOO_FEW
    if (declared := transcript.header.softmin) and declared.regulariser:
        from proofs.auditing.softmin.other_leaders import LeaderReplay  # Only now, since it loads SciPy.

        leading = LeaderReplay(transcript, declared, departure)
        if leading.rounds < departure + 2:
            return _TOO_FEW
        words = leading.fitting()
        return f"The first {leading.rounds:,} rounds fit {words}" if words else _NO_FIT
    replay = Replay(transcript, departure)
    if replay.last < departure + 2:
        return _TOO_FEW
    for guess, fitted in replay.candidates():
        if replay.matches(guess, fitted):
            numbers = replay.shortened(guess, fitted)
            if guess.changes or guess.shares:
                return (
                    f"The first {replay.tested:,} rounds fit {_spelled(guess, numbers)}, and the header says otherwise"
                )
            if guess.declares and not guess.piecemeal:
                advice = _advice(transcript, outline, guess, numbers)
                if advice and not advice.is_final:
                    # One free number can come close to q, where the learner differs in two.
                    closer = _advice(transcript, outline, guess, replay.shortened(guess, replay.refitted(guess)))
                    advice = closer if closer and closer.is_final else advice
                if advice:
                    return advice.text
            elif replay.matches_throughout(guess, fitted):
                fit = f"The first {replay.last:,} rounds fit {_spelled(guess, numbers)}"
                return f"{fit}. That is a slip in the learner, and no bound covers it"
        if monotonic() > replay.deadline:
            return "There was no time to try all the other variants and the usual slips"
    return _NO_FIT


class _Advice(NamedTuple):
    text: str
    is_final: bool
    """Whether declaring the variant would leave no doubt about q."""


def _advice(transcript: Transcript, outline: Outline, guess: Guess, numbers: Numbers) -> _Advice | None:
    """What to say of a variant that can be declared, if all the rounds fit it."""
    softmin = _declaration(transcript.header.softmin or SoftMin(), guess, numbers)
    domain = transcript.domain()
    if softmin.mix >= 1 or unproved(softmin, priced=bool(domain.policy_class.constraints)):
        return None
    events = (_as_logged(event, softmin, numbers.rate if guess.falls else None) for event in transcript.events())
    report = _audit_as(transcript, outline, softmin, domain, events)
    if report is None:
        return None
    failed = next((check for check in report.checks if check.status == overall(report.checks) != "certified"), None)
    if failed:
        # What would be refuted is not spelled so that it can be copied into a header.
        fit = _spelled(guess, numbers).replace('"', "") if failed.status == "refuted" else _spelled(guess, numbers)
        text = f"The rounds fit {fit}. Declaring that would not be enough, since {failed.name} would be {failed.status}"
        return _Advice(text, is_final=failed.name != _STRATEGY)
    version = " in version 3" if transcript.header.version < 3 and guess != PLAIN else ""
    text = f"The rounds fit {_spelled(guess, numbers)}. If that is what the learner means to do, declare it{version}"
    return _Advice(text, is_final=True)


def _declaration(declared: SoftMin, guess: Guess, numbers: Numbers) -> SoftMin:
    if guess.declares == "cost":
        softmin = replace(declared, estimate="cost", charge=None, implicit=numbers.extra, bonus=0.0)
    else:
        softmin = replace(declared, estimate="reward", charge=None, implicit=0.0, bonus=numbers.extra)
    if guess.falls:
        softmin = replace(softmin, rate=None, logged_rate=True)
    elif numbers.rate is not None:
        softmin = replace(softmin, rate=numbers.rate or None, logged_rate=False)
    return softmin if numbers.mix is None else replace(softmin, mix=numbers.mix, logged_mix=False)


def _as_logged(event: Round | Outcome, softmin: SoftMin, first_rate: float | None) -> Round | Outcome:
    """An event with the rate and the mix that a writer of this declaration would have logged."""
    if isinstance(event, Outcome):
        return event
    rate = event.weighing.rate if first_rate is None else first_rate / math.sqrt(event.t)
    mix = event.weighing.mix if softmin.logged_mix else None
    return event._replace(weighing=event.weighing._replace(rate=rate if softmin.logged_rate else None, mix=mix))


def _spelled(guess: Guess, numbers: Numbers) -> str:
    parts = [guess.words.format(numbers.extra)]
    if guess.falls:
        parts.append(f'a rate of {numbers.rate!r}/sqrt(t) ("rate": "logged")')
    elif numbers.rate is not None:
        parts.append(f'"rate": {numbers.rate!r}' if numbers.rate else '"rate": "adaptive"')
    if numbers.mix is not None:
        parts.append(f'"mix": {numbers.mix!r}')
    if guess.piecemeal:
        parts.append(
            "but with each estimate weighed at its own round's rate, where the latest must apply to the whole total"
        )
    return ", ".join(parts)
