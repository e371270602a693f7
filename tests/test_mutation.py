import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("cosmic_ray", reason="the mutation run has its own extra, `mutants`")

from mutation.mutants import mutants_of
from mutation.schedule import Lineups, Outcome

SOURCE = "γ = 3\nBOUND = γ * n + s\n\n\ndef check(x):\n    if x > BOUND:\n        record(x)\n"
SUMS = """SEEN, UNSEEN = True, False


def both():
    return True, False


def built():
    return True


BUILT = built()
"""


def test_mutants_lose_terms_at_module_level_and_disable_checks():
    found = {(mutant.line, mutant.function, mutant.edit, mutant.statement) for mutant in mutants_of("a.py", SOURCE)}
    assert {(2, "", "BOUND =«γ * n + s → (s)»", None), (2, "", "BOUND = γ * n«+ → -» s", None)} <= found
    assert {(7, "check", "if x > BOUND:«record(x) → None»", (7, 7))} <= found
    assert (6, "check", "(x): if«x > BOUND → False»: record(x)", (6, 7)) in found


def test_a_key_lasts_until_its_own_function_is_edited():
    def keys(source):
        return {mutant.key for mutant in mutants_of("a.py", source) if mutant.function}

    assert keys(SOURCE) == keys("import os\n" + SOURCE.replace("3", "4"))
    assert not keys(SOURCE) & keys(SOURCE.replace("record", "note"))


def test_a_mutant_meets_the_new_killers_that_run_its_line_within_the_budget():
    rows = [("slow", 9, 7), ("quick", 1, 7), ("elsewhere", 0, 6), ("prove::all", 3, 7), ("met", 0, 7)]
    killers = [{"name": name, "version": name, "seconds": time, "lines": {"a.py": [at]}} for name, time, at in rows]
    mutant = mutants_of("a.py", SOURCE)[-1]
    lineups = Lineups(killers, {mutant.key: Outcome(mutant.key, "prove::all", ["met"])})
    lineups.count(mutant)
    assert [killer["name"] for killer in lineups.of(mutant, 5)] == ["prove::all", "quick"]


@pytest.fixture
def mutate(tmp_path):
    def run(test):
        files = {
            "proofs/lemmas/prove.py": "STAGES, solved_game = (), list\nclass check_relaxation: status = 'certified'\n",
            "proofs/sums.py": SUMS,
            "tests/test_sums.py": f"import os\nfrom proofs.sums import *\ndef test_it():\n    assert {test}\n",
            **dict.fromkeys(("proofs/__init__.py", "tests/__init__.py"), ""),
        }
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        command = [sys.executable, "-m", "mutation", "proofs/sums.py", "--tests", "tests"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    shutil.copytree(Path(__file__).parents[1] / "mutation", tmp_path / "mutation")
    return run


def test_a_run_passes_once_each_survivor_is_killed_or_listed(mutate, tmp_path):
    done = mutate("SEEN and BUILT and both()[0]")
    found = [line for line in done.stdout.splitlines() if "SURVIVED" in line]
    assert done.returncode == 1 and "5 of 5 mutants tried: 2 survived" in done.stdout
    assert [line.split()[1] for line in found] == ["proofs/sums.py:1", "proofs/sums.py:5"]
    rows = [f"{key},proofs/sums.py,,,same" for key in (found[0].split()[0], "gone")]
    (tmp_path / "mutation/survivors.csv").write_text("\n".join(["key,file,function,edit,reason", *rows]))
    done = mutate("both() == (True, False)")
    assert done.returncode == 0 and "1 same" in done.stdout and "gone can go" in done.stdout


def test_a_test_that_fails_in_any_child_is_not_taken_to_kill(mutate):
    done = mutate("both() and os.getsid(0) != os.getpid()")
    assert done.returncode == 2 and "Its kills mean nothing" in done.stderr and "Traceback" not in done.stdout
