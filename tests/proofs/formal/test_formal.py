"""The Coq development: it is accepted as shipped, and not once anything in it is made false or left unproved."""

import re
import shutil
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from time import monotonic

import pytest

import certcb
from certcb.learners import paper
from certcb.learners.paper import mix_with_uniform, water_fill
from certcb.proving.exact_regret import learners_check
from proofs import formal
from proofs.formal import checks, values
from proofs.formal.coq import Coq, CoqError, axioms
from proofs.formal.formulas import formulas_file
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation

SOURCES = Path(formal.__file__).parent
needs_coq = pytest.mark.skipif(not shutil.which("coqc"), reason="Coq is not installed")
# The learners' expected regret, as Coq computes it.
REGRETS = {
    "regret_paper": Fraction(331, 896),
    "regret_tight": Fraction(1103, 2240),
    "regret_lazy": Fraction(1103, 2240),
}


@needs_coq
def test_it_is_certified_with_the_known_values_and_only_for_these_statements(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "TemporaryDirectory", lambda: nullcontext(tmp_path))  # To compile it only once.
    done = cli("prove", "--formal", "--json")
    evidence = {check["name"]: check["evidence"] for check in done.json["checks"]}
    assert (done.status, done.json["verdict"]) == (0, "certified")
    assert [evidence[f"formal_{name}"] for name in (*checks.CLAIMS, "formulas")] == ["formal"] * 15
    assert evidence["formal_learners"] == evidence["formal_values"] == "exact"
    known = {"rel_paper_1": "5/2", "rel_paper_2": "17/4", "rel_tight_1": "5/4", "rel_tight_2": "17/8"}
    known["overflow"] = "1/2"  # Two or three heads in three tosses.
    assert done.json["computed"] == known | {name: str(value) for name, value in REGRETS.items()}
    no_change_to_a_sympy_statement_passes(Coq("coqc", tmp_path, monotonic() + 600), monkeypatch)
    no_smaller_bound_with_no_known_pool_compiles(Coq("coqc", tmp_path, monotonic() + 600))


def test_the_statement_is_short_and_every_file_and_claim_is_checked():
    statement = (SOURCES / "Statement.v").read_text()
    assert len(statement.splitlines()) < 180
    assert not re.search(r"\b(Proof|Qed|Ltac)\b", statement)
    assert {path.stem for path in SOURCES.glob("*.v")} == set(checks.FILES)
    proved = re.findall(r"^Theorem (\w+)_holds : \1\.", "".join(each.read_text() for each in SOURCES.glob("*.v")), re.M)
    assert sorted(proved) == sorted(checks.CLAIMS)


@needs_coq
@pytest.mark.parametrize(
    ("name", "old", "new", "blamed"),
    [
        ("Statement", ":= charge * T + s * B L a T", ":= s * B L a T", "Bounds.v, line"),
        ("Statement", "enough_noise : 1 <= s", "enough_noise : 1 # 2 <= s", "Admissibility.v, line"),
        ("Sums", "Proof. reflexivity. Qed.", "Admitted.", "Sums.v, line"),
    ],
)
def test_a_false_claim_or_a_missing_proof_fails_and_the_file_is_named(tmp_path, name, old, new, blamed):
    path = Path(shutil.copytree(SOURCES, tmp_path / "formal"), f"{name}.v")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    (check,), computed = checks.formal_checks(path.parent)
    assert check.status == "undecided"
    assert blamed in check.detail
    assert not computed


def unknown_pool_claim():
    return re.search(r"Definition unknown_pool :=.*?\+ 1\.\n", (SOURCES / "Statement.v").read_text(), re.S)[0]


def no_smaller_bound_with_no_known_pool_compiles(coq):
    proof = re.search(r"Theorem unknown_pool_holds.*?Qed\.", (SOURCES / "Bounds.v").read_text(), re.S)[0]
    opening = "From Certcb Require Import Bounds. Section S. Context {G : setting}. Hypothesis valid : assumptions.\n"
    source = (
        f"{opening}{unknown_pool_claim()}{proof.replace('relaxation_le_bound', 'relaxation_le_bound valid')} End S."
    )
    coq.compile("Same", source)
    for old, new in (("<= N + (", "<= ("), (") + 1.", ")."), ("(T * overflow N <= 1)", "(T * overflow N <= 2)")):
        assert old in source
        with pytest.raises(CoqError, match=r"Smaller\.v, line"):
            coq.compile("Smaller", source.replace(old, new))


def test_the_docs_quote_the_claim_with_no_known_pool_as_it_is():
    assert unknown_pool_claim() in (SOURCES.parents[1] / "docs" / "unknown-pool.md").read_text()


def no_change_to_a_sympy_statement_passes(coq, monkeypatch):
    for owner, name, wrong in (
        (st, "SHARP", st.s * st.RADEMACHER),
        (st, "SHARP", st.SHARP + 1),
        (st, "RADEMACHER", st.RADEMACHER.subs(st.MOMENT, st.MOMENT + 1)),
        (st, "THEOREM_6", st.THEOREM_6.subs(st.K, 1)),
        (st, "THEOREM_7", st.THEOREM_7 / 10),
        (st, "LEAST_ROUNDS", st.LEAST_ROUNDS / 2),
        (st, "KEEP", st.cost / st.u),
        (st, "EXCESS", st.q - st.eta),
        (st, "LEVEL", st.rise(2)),
        (st, "NOISE_GAIN", 2 * st.NOISE_GAIN),
        (Relaxation, "tight", lambda gamma, actions: Relaxation(gamma, 1, gamma / actions)),
    ):
        with monkeypatch.context() as patch, pytest.raises(CoqError, match=r"Formulas\.v, line"):
            patch.setattr(owner, name, wrong)
            coq.compile("Formulas", formulas_file())


@needs_coq
def test_an_assumption_that_no_keyword_gives_away_is_read_from_the_kernel(tmp_path):
    source = "Hypothesis wish : False. Lemma granted : 1 = 2. Proof. destruct wish. Qed."
    printed = Coq("coqc", tmp_path, monotonic() + 60).ask("Wish", source, {"granted": "Print Assumptions granted"})
    assert axioms(printed["granted"]) == {"wish"}


@needs_coq
def test_a_time_out_is_undecided_and_names_the_file():
    (check,), _ = checks.formal_checks(time_limit=0.001)
    assert (check.status, check.detail) == ("undecided", "no proof: Statement.v: Coq ran out of time")


def test_without_coq_it_is_undecided_and_says_how_to_install_it(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = cli("prove", "--formal")
    assert done.status == 3
    assert "apt-get install coq" in " ".join(done.out.split())
    assert certcb.prove(formal=True).verdict == "undecided"
    assert cli("prove", "--formal", "--noise-scale", "1/2").status == 2


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("keep_probability", lambda cost, propensity, unit: cost / unit),
        ("mix_with_uniform", lambda shares, gamma: mix_with_uniform(shares, (1 + gamma) / 2)),
        ("water_fill", lambda levels: water_fill(levels[::-1])),
    ],
)
def test_a_change_to_the_learners_code_is_refuted(monkeypatch, name, wrong):
    assert learners_check(REGRETS).status == "certified"
    monkeypatch.setattr(paper, name, wrong)
    assert learners_check(REGRETS).status == "refuted"


def test_a_value_that_differs_is_refuted():
    check = values.compared("name", "claim", {"v": Fraction(1, 2)}, {"v": Fraction(1, 3)})
    assert (check.status, check.left, check.right) == ("refuted", "1/2", "1/3")
