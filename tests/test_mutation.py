import os

import pytest

pytest.importorskip("cosmic_ray", reason="the mutation run has its own extra, `mutants`")

from mutation.__main__ import _lineup
from mutation.mutants import mutants_of
from mutation.sandbox import Sandbox

SOURCE = "γ = 3\nBOUND = γ * n + s\n\n\ndef check(x):\n    if x > BOUND:\n        record(x)\n"


def test_mutants_lose_terms_at_module_level_and_disable_checks():
    found = {(mutant.line, mutant.diff.splitlines()[1], mutant.statement) for mutant in mutants_of("a.py", SOURCE)}
    assert {(2, "+BOUND = (s)", None), (2, "+BOUND = γ * n - s", None), (7, "+        None", range(7, 8))} <= found
    assert (6, "+    if False:", range(6, 8)) in found


def test_a_mutant_meets_the_killers_that_run_its_line_within_the_budget():
    rows = [("slow", 9, 7), ("quick", 1, 7), ("elsewhere", 0, 6), ("prove:all", 3, 7)]
    killers = [{"name": name, "seconds": seconds, "lines": {"a.py": [line]}} for name, seconds, line in rows]
    lineup = _lineup(mutants_of("a.py", SOURCE)[-1], killers, 5, None)
    assert [killer["name"] for killer in lineup] == ["prove:all", "quick"]


def test_a_sandbox_runs_the_mutant_and_then_restores_the_file(tmp_path):
    sandbox = Sandbox(tmp_path / "copy", {"sandboxed.py": b"x = 1"})
    for expected in (1, 2, 1):
        sandbox.restore("sandboxed.py")
        if expected == 2:
            sandbox.write("sandboxed.py", b"x = 2")
        os.waitpid(sandbox.start(lambda: __import__("sandboxed").x), 0)
        assert sandbox.answer(None) == expected
