import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

pytest.importorskip("cosmic_ray", reason="the mutation run has its own extra, `mutants`")

from mutation.__main__ import _lineup
from mutation.mutants import mutants_of

SOURCE = "γ = 3\nBOUND = γ * n + s\n\n\ndef check(x):\n    if x > BOUND:\n        record(x)\n"


def test_mutants_lose_terms_at_module_level_and_disable_checks():
    found = {(mutant.line, mutant.diff.splitlines()[1], mutant.statement) for mutant in mutants_of("a.py", SOURCE)}
    assert {(2, "+BOUND = (s)", None), (2, "+BOUND = γ * n - s", None), (7, "+        None", (7, 7))} <= found
    assert (6, "+    if False:", (6, 7)) in found


def test_a_mutant_meets_the_killers_that_run_its_line_within_the_budget():
    rows = [("slow", 9, 7), ("quick", 1, 7), ("elsewhere", 0, 6), ("prove:all", 3, 7)]
    killers = [{"name": name, "seconds": seconds, "lines": {"a.py": [line]}} for name, seconds, line in rows]
    lineup = _lineup(mutants_of("a.py", SOURCE)[-1], killers, 5, Counter(["prove:all"]))
    assert [killer["name"] for killer in lineup] == ["prove:all", "quick"]


def test_a_run_tells_the_mutants_that_are_noticed_from_those_that_are_not(tmp_path):
    files = {
        "proofs/lemmas/prove.py": "STAGES, solved_game = (), list\nclass check_relaxation: status = 'certified'\n",
        "proofs/sums.py": "SEEN, UNSEEN = True, False\n\n\ndef both():\n    return True, False\n",
        "tests/test_sums.py": "from proofs.sums import *\ndef test_it():\n    assert SEEN and both()[0]\n",
        "proofs/__init__.py": "",
        "tests/__init__.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "mutation").symlink_to(Path(__file__).parents[1] / "mutation")
    done = subprocess.run([sys.executable, "-m", "mutation", "proofs/sums.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1 and b"4 of 4 mutants tried" in done.stdout and b"2 survived" in done.stdout
    assert b"+SEEN, UNSEEN = True, True" in done.stdout and b"+    return True, True" in done.stdout
