"""`certcb prove --formal`: compile the development, and report each theorem with what it rests on."""

import re
import shutil
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from proofs.formal import values
from proofs.formal.coq import Coq, CoqError, axioms
from proofs.formal.formulas import formulas_file
from proofs.theory.verdict import Check

TIME_LIMIT = 600.0
FILES = (
    "Statement",
    "Sums",
    "Laws",
    "Minimisers",
    "Admissibility",
    "FinalStep",
    "Regret",
    "Heard",
    "Listening",
    "Analysis",
    "Rademacher",
    "Bounds",
    "Gaps",
    "Players",
)
CLAIMS = {
    "closed_form": "Lemma 4: the supremum in equation (6) is Σ max(0, q − η), but for a constant",
    "algorithm_2_minimises": "Algorithm 2 gives a minimiser",
    "optimal_policy_minimises": "so does following any optimal policy",
    "one_round_inequality": "Lemmas 8 and 9, for every context and playout, s ≥ 1 and charge ≥ γ(K − 1)/K",
    "admissibility": "Theorem 5, equation (9)",
    "final_step": "Theorem 5, equation (2)",
    "lemma_3": "Lemma 3 and equation (8): expected regret ≤ Rel(∅)",
    "rademacher_bound": "E sup Σ Zε ≤ B(n), for every a > 0",
    "theorem_6": "Theorem 6, under its hypothesis",
    "regret_bound": "expected regret ≤ charge·T + s·B(T), for any rule that picks a minimiser",
    "persistent_bound": "the same with one playout for the whole run",
    "theorem_7": "Theorem 7: expected regret ≤ 4·sqrt(TKL/γ) + γT",
    "tight_bound": "the bound of tight and lazy, γT(K − 1)/K + B(T)",
    "unknown_pool": "with no known pool, expected regret ≤ N + charge·(T − N) + s·B(T − N) + 1",
}
"""Each is defined in Statement.v, and proved under its name with `_holds`."""
_TIES = {
    "hypotheses": (
        "(@Players.small_is_valid, @Players.water_filling_picks, @Players.following_picks, @Players.first_heard_uses)",
        "a game meets the assumptions, two rules pick minimisers, and a playout uses the contexts heard",
    ),
    "formulas": ("@Formulas.formulas", "the SymPy statements that audits and bounds evaluate are the proved ones"),
}
REAL_NUMBERS = frozenset(
    {
        "ClassicalDedekindReals.sig_forall_dec",
        "ClassicalDedekindReals.sig_not_dec",
        "FunctionalExtensionality.functional_extensionality_dep",
        "Classical_Prop.classic",
    }
)
"""The axioms on which the standard library builds the real numbers."""
_NO_COQ = (
    "Coq was not found, since there is no coqc on the PATH. Install Coq 8.16 and try again. On Debian 12, the command "
    "is: apt-get install coq"
)


def formal_checks(
    sources: Path = Path(__file__).parent, time_limit: float = TIME_LIMIT
) -> tuple[tuple[Check, ...], dict[str, Fraction]]:
    """The checks, and the values that Coq computed. A proof that fails shows nothing, so that is undecided."""
    if (program := shutil.which("coqc")) is None:
        return (Check("formal_coq", "undecided", "formal", _NO_COQ),), {}
    with TemporaryDirectory() as scratch:
        coq = Coq(program, Path(scratch), monotonic() + time_limit)
        try:
            for name in FILES:
                coq.compile(name, (sources / f"{name}.v").read_text(encoding="utf-8"))
            coq.compile("Formulas", formulas_file())
            checks = _theorems(coq)
            computed = _values(coq)
        except (CoqError, OSError) as error:
            return (Check("formal_coq", "undecided", "formal", f"no proof: {error}"),), {}
    claim = "Coq and Python agree on Rel(∅) for two relaxations at T = 1 and 2, an expected regret, and an overflow"
    return (*checks, values.compared("formal_values", claim, computed, dict(values.solved()))), computed


def _theorems(coq: Coq) -> list[Check]:
    """Each proof must have exactly the type that the statement gives. Nothing is imported, so no name can be hidden."""
    lines = ["From Certcb Require Statement Bounds Players Formulas.", "Module Proofs. Import Bounds."]
    lines += [f"Definition {name} := @{name}_holds." for name in CLAIMS] + ["End Proofs."]
    holds = "forall G, @Certcb.Statement.assumptions G -> @Certcb.Statement.{0} G"
    lines += [f"Definition {name} : {holds.format(name)} := Proofs.{name}." for name in CLAIMS]
    lines += [f"Definition {name} := {term}." for name, (term, _) in _TIES.items()]
    claims = CLAIMS | {name: claim for name, (_, claim) in _TIES.items()}
    printed = coq.ask("Theorems", "\n".join(lines), {name: f"Print Assumptions {name}" for name in claims})
    return [_judged(f"formal_{name}", claim, axioms(printed[name])) for name, claim in claims.items()]


def _judged(name: str, claim: str, assumed: set[str]) -> Check:
    if others := sorted(assumed - REAL_NUMBERS):
        return Check(name, "undecided", "formal", f"no proof: it rests on {', '.join(others)}")
    return Check(name, "certified", "formal", f"{claim} (from the axioms of the real numbers)" if assumed else claim)


def _values(coq: Coq) -> dict[str, Fraction]:
    pair = "Eval vm_compute in (let v := {} in (Qnum v, Zpos (Qden v)))".format
    printed = coq.ask("Values", "From Certcb Require Import Players.", {k: pair(v) for k, v in values.terms().items()})
    found = {name: re.findall(r"-?\d+", text) for name, text in printed.items()}
    if any(len(numbers) != 2 for numbers in found.values()):
        raise CoqError("Values.v: Coq did not print a fraction")
    return {name: Fraction(int(top), int(bottom)) for name, (top, bottom) in found.items()}
