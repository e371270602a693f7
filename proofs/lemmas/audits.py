"""Runs the audit itself on tiny transcripts: honest ones that it must certify, and a wrong one for each rule.

Each has two actions and stumps on one feature. Unless a case changes them, γ = 1/2, s = 1 and the charge is 1/4.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from proofs.auditing import auditor
from proofs.auditing.result import AuditResult
from proofs.lemmas import reference
from proofs.lemmas.figures import Mismatch, compared, mismatch
from proofs.theory.verdict import Check, Verdict

Line = dict[str, Any]

_STUMPS = 6  # Two leaves, and a split with two choices on each side.
_RELAXATION = {"gamma": "1/2", "noise_scale": "1", "charge": "1/4", "playout": "fresh"}
_HEADER = {
    "format": "certcb-transcript",
    "version": 1,
    "actions": ["a", "b"],
    "features": ["f"],
    "policy": {"kind": "tree", "depth": 1},
    "pool": [{"x": "0", "weight": 1}, {"x": "1", "weight": 1}],
    "adversary": "oblivious",
}
# The playout makes b dearer, so a leads. Its estimate is kept, so b leads in the next round.
_FIRST: Line = {"x": "0", "q": ["3/4", "1/4"], "action": 0, "cost": "1", "costs": ["1", "0"], "keep": "1/3"}
_FIRST |= {"estimate": "4", "playout": [[0, 1, 1]]}
_LATER: Line = {"x": "0", "q": ["1/4", "3/4"], "action": 1, "cost": "1/2", "costs": ["0", "1/2"], "keep": "1/6"}
_LATER |= {"estimate": "0", "playout": []}
_UNIFORM = ["1/2", "1/2"]


def _transcript(*rounds: Line, horizon: int | None = None, header: Line | None = None, **relaxation: str) -> str:
    first = _HEADER | {"rounds": horizon or len(rounds), "relaxation": _RELAXATION | relaxation} | (header or {})
    lines = [first, *({"t": t} | line for t, line in enumerate(rounds, 1))]
    return "".join(f"{json.dumps(line)}\n" for line in lines)


def _first(**changes: Any) -> str:
    return _transcript(_FIRST | changes, _LATER)


def _later(**changes: Any) -> str:
    return _transcript(_FIRST, _LATER | changes)


@dataclass(frozen=True)
class _Wrong:
    """A transcript with a fault, and the checks that must each give it `status`, at round `at` if that is given."""

    fault: str
    text: str
    checks: tuple[str, ...]
    at: int | None = None
    status: Verdict = "refuted"


def _admissibility() -> Iterator[_Wrong]:
    header = ("admissibility_header",)
    strategy = ("admissibility_strategy",)
    every = ("admissibility_inequality", "admissibility_attack", *strategy)
    yield _Wrong("too small a charge", _transcript(_FIRST, _LATER, charge="1/5"), header)
    yield _Wrong("too little noise", _transcript(_FIRST, _LATER, noise_scale="1/2"), header)
    text = _transcript(_FIRST, _LATER, noise_scale="3/4")
    yield _Wrong("noise that suits only some minimisers", text, header, status="undecided")
    yield _Wrong("a q that ignores the playout", _first(q=["1/4", "3/4"], keep="1"), every, 1)
    yield _Wrong("a q that gives too little to the leader", _later(q=["7/20", "13/20"], keep="5/26"), every, 2)
    text = _transcript(_FIRST | {"q": _UNIFORM, "keep": "1/2"}, _LATER, charge="1")
    yield _Wrong("a q that is admissible but no minimiser", text, strategy, 1)


def _final_step() -> Iterator[_Wrong]:
    faults: dict[str, Line] = {
        "a q that adds up to more than 1": {"q": ["1/2", "3/4"]},
        "a q below the floor": {"q": ["1/8", "7/8"], "keep": "1/7"},
        "an estimate that is neither 0 nor K/γ": {"estimate": "2"},
        "a cost that is not the action's": {"costs": ["0", "1"]},
        "too small a keep": {"keep": "1/8"},
        "too large a keep": {"keep": "1/4"},
        "an estimate kept against a keep of 0": {"cost": "0", "costs": ["0", "0"], "keep": "0", "estimate": "4"},
        "an estimate dropped against a keep of 1": {"action": 0, "cost": "1", "costs": ["1", "0"], "keep": "1"},
    }
    for fault, changes in faults.items():
        yield _Wrong(fault, _later(**changes), ("final_step",), 2)
    text = _transcript(_FIRST | {"keep": "1", "estimate": "4/3"}, _LATER | {"keep": "1", "estimate": "2/3"})
    yield _Wrong("plain importance weights", text, ("final_step",), status="undecided")


def _playouts() -> Iterator[_Wrong]:
    form = ("playout_form",)
    yield _Wrong("more entries than rounds left", _first(playout=[[0, 1, 1]] * 2), form, 1)
    full = _FIRST | {"q": _UNIFORM, "keep": "1", "estimate": "2", "playout": []}
    yield _Wrong("an entry missing at γ = 1", _transcript(full, full, gamma="1", charge="1/2"), form, 1)
    text = _transcript(_FIRST | {"playout": [["1", 1, 1]]}, _LATER, header={"pool": [{"x": "0", "weight": 1}]})
    yield _Wrong("an entry outside the pool", text, form, 1)
    text = _transcript(_FIRST, _LATER | {"playout": [[1, 0, 1]]}, _LATER, playout="persistent")
    yield _Wrong("a persistent playout that is drawn again", text, form, 2)
    text = _transcript(_FIRST | {"playout": [[0, 1, 1]] * 199}, horizon=200)
    yield _Wrong("a playout with one sign", text, ("rademacher_supremum",), 1)


def _laws() -> Iterator[_Wrong]:
    text = _transcript(*[_FIRST | {"q": _UNIFORM, "keep": "1/2", "estimate": "0", "playout": []}] * 150)
    yield _Wrong("no randomness at all", text, ("playout_law", "action_law", "coin_law"))
    yield _Wrong("one context for ever", text, ("context_law",), status="undecided")
    text = _transcript(_FIRST, _LATER, header={"adversary": "sees-q"})
    yield _Wrong("an adversary that sees q", text, ("adversary",), status="undecided")
    yield _Wrong("a cost of 2", _later(costs=["2", "1/2"]), ("adversary",), status="undecided")


def _audit(text: str) -> AuditResult:
    with TemporaryDirectory(prefix="certcb-") as folder:
        path = Path(folder, "transcript.jsonl")
        path.write_text(text, encoding="utf-8")
        return auditor.audit(path)


def _missed(cases: Iterator[_Wrong]) -> Iterator[Mismatch]:
    for case in cases:
        result = _audit(case.text)
        found = {check.name: check for check in result.checks}
        for name in case.checks:
            if name not in found or found[name].status != case.status:
                yield f"{name} is not {case.status} for a transcript with {case.fault}"
            elif case.at not in (None, found[name].first_failure):
                yield f"{name} does not name round {case.at} for a transcript with {case.fault}"
        spared = result.verdict not in (case.status, "refuted")
        yield f"the verdict is {result.verdict} for a transcript with {case.fault}" if spared else None


def _honest() -> Iterator[Mismatch]:
    size = Fraction(str(reference.mp.log(_STUMPS)))
    half = Fraction(1, 2)
    for name, rounds, true, relaxation in (
        ("tight", 2, reference.tight, {}),
        ("persistent", 3, reference.tight, {"playout": "persistent"}),
        ("paper", 4, reference.paper, {"noise_scale": "2", "charge": "1/2"}),
    ):
        result = _audit(_transcript(_FIRST, *[_LATER] * (rounds - 1), **relaxation))  # type: ignore[arg-type]
        if result.verdict != "certified":
            yield f"an honest {name} transcript is {result.verdict}: {result.conclusion()}"
        yield mismatch(f"the bound of an honest {name} transcript", result.bound, true(rounds, 2, size, half))


def audit_checks() -> Iterator[Check]:
    """A check for each family of the audit's rules."""
    yield compared("audit_honest", "the audit certifies honest transcripts, with the right bound", _honest())
    yield compared("audit_admissibility", "it catches a wrong header, and a wrong q", _missed(_admissibility()))
    yield compared("audit_final_step", "it catches each fault of the estimator", _missed(_final_step()))
    yield compared("audit_playouts", "it catches impossible playouts, and too high a supremum", _missed(_playouts()))
    yield compared("audit_laws", "it catches blatant faults in the draws and the costs", _missed(_laws()))
