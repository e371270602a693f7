"""What Python makes of Coq's answers, and what it asks Coq. A scripted compiler stands in for Coq here."""

import subprocess
from fractions import Fraction as F
from pathlib import Path
from time import monotonic

import pytest
import sympy

from oracles import InputError
from proofs.formal import checks, values
from proofs.formal.coq import Coq, CoqError, axioms
from proofs.formal.formulas import formulas_file, in_coq
from proofs.lemmas.prove import prove
from proofs.theory import statements as st

# What Coq prints for each value: the test with the real compiler asserts the same.
COMPUTED = {"rel_paper_1": "5/2", "rel_paper_2": "17/4", "rel_tight_1": "5/4", "rel_tight_2": "17/8"}
COMPUTED |= {"regret_paper": "331/896", "regret_tight": "1103/2240", "regret_lazy": "1103/2240", "overflow": "1/2"}


@pytest.fixture
def script(monkeypatch):
    """Gives the files that were compiled. Its `answers`, `status`, `stderr` and `output` say what the compiler does."""
    script = type("Script", (dict,), {"answers": {}, "status": 0, "stderr": "", "output": True})()

    def run(command, cwd, timeout, **_):
        path = Path(cwd, command[-1])
        script[path.stem] = path.read_text()
        script.timeout = timeout
        if script.output:
            path.with_suffix(".vo").touch()
        for key in (line.split('"')[1] for line in script[path.stem].splitlines() if line.startswith("Redirect")):
            usual = f"= ({COMPUTED[key].replace('/', ', ')})" if key in COMPUTED else "Closed under the global context"
            Path(cwd, f"{key}.out").write_text(script.answers.get(key, usual))
        return subprocess.CompletedProcess(command, script.status, "", script.stderr)

    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(checks.shutil, "which", lambda _: "coqc")
    return script


def test_every_file_is_compiled_and_every_claim_is_held_to_its_statement(script):
    result = prove(1, formal=True)
    assert result.verdict == "certified"
    assert result.to_json()["computed"] == COMPUTED
    assert 590 < script.timeout <= 600
    assert list(script) == [*checks.FILES, "Formulas", "Theorems", "Values"]
    assert script["Formulas"] == formulas_file()
    with pytest.raises(InputError, match="from 1 up"):
        prove("0.99", formal=True)
    names = [*checks.CLAIMS, "hypotheses", "formulas", "values"]
    assert [check.name for check in result.checks] == [f"formal_{name}" for name in names]
    for name in checks.CLAIMS:
        assert f"Definition {name} := @{name}_holds." in script["Theorems"]
        assert f"-> @Certcb.Statement.{name} G := Proofs.{name}." in script["Theorems"]
    assert script["Theorems"].count("End Proofs.") == 1
    assert "(small [[[(1 # 1); (1 # 5)]; [(1 # 2); (0" in script["Values"]


@pytest.mark.parametrize(
    ("answers", "name", "status", "words"),
    [
        ({"lemma_3": "Axioms:\nwish : False"}, "formal_lemma_3", "undecided", "rests on wish"),
        ({"lemma_3": ""}, "formal_lemma_3", "undecided", "could not be read"),
        ({"lemma_3": "Axioms:\nClassical_Prop.classic :\n P"}, "formal_lemma_3", "certified", "from the axioms"),
        ({"rel_tight_2": "(17, 9)"}, "formal_values", "refuted", "17/9 in Coq, and 17/8 in Python"),
        ({"regret_paper": "(-331, 896)"}, "formal_values", "refuted", "-331/896 in Coq"),
        ({"regret_lazy": "(1, 2, 3)"}, "formal_coq", "undecided", "did not print a fraction"),
    ],
)
def test_an_answer_decides_its_check(script, answers, name, status, words):
    script.answers = answers
    found = next(check for check in checks.formal_checks()[0] if check.name == name)
    assert found.status == status
    assert words in found.detail


@pytest.mark.parametrize(("status", "output"), [(1, True), (0, False)])
def test_a_file_is_accepted_only_if_coq_succeeds_and_writes_it(script, status, output):
    script.status = status
    script.output = output
    script.stderr = "File, line 2: Warning. File, line 7: Error: no\n way"
    (check,), _ = checks.formal_checks()
    assert (check.status, check.detail) == ("undecided", "no proof: Statement.v, line 7: no way")


def test_a_word_that_takes_something_on_trust_is_refused_outside_comments(script, tmp_path):
    coq = Coq("coqc", tmp_path, monotonic() + 9)
    coq.compile("Fine", "(* Admitted.\n *) Qed.")
    with pytest.raises(CoqError, match=r"Lazy\.v, line 3: Admitted would"):
        coq.compile("Lazy", "\n(* a\n *) Admitted.")
    assert axioms("A is assumed to be guarded.\n") == {"A is assumed to be guarded."}


@pytest.mark.parametrize(
    ("term", "real", "text"),
    [
        (sympy.Rational(3, 2), True, "(3 / 2)"),
        (2, True, "(2)"),
        (2, False, "(2 # 1)"),
        (st.K**2 + 1 / st.n**2, True, "((K * K) + (/ n * / n))"),
        (sympy.sqrt(st.K), True, "((sqrt K))"),
        (2 * sympy.sqrt(st.K / st.n), True, "((2) * (sqrt (K * (/ n))))"),
        (st.K ** sympy.Rational(1, 3), True, "(Pow K (1 / 3))"),
        (sympy.log(st.K), True, "(ln K)"),
    ],
    ids=str,
)
def test_a_term_is_spelled_for_coq(term, real, text):
    assert in_coq(term, real) == text


def test_the_small_games_values_are_those_that_coq_computes():
    assert dict(values.solved()) == {name: F(COMPUTED[name]) for name in (*list(COMPUTED)[:5], "overflow")}
    assert values.terms().keys() == COMPUTED.keys()
    assert in_coq(st.THEOREM_6, real=True) in formulas_file()
    assert values.terms()["regret_lazy"].count("(1 # 7)") == 2
