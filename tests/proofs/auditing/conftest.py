import csv

import pytest

from proofs import audit
from proofs.theory import one_round
from tests.proofs.auditing import outside


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Audits some lines without Hypothesis's attack. The result has its checks `by_name`, and its `rows`."""
    monkeypatch.setattr(one_round, "attack", lambda *_: None)

    def run(*lines, **relaxation):
        header = lines[0] | {"relaxation": lines[0]["relaxation"] | relaxation}
        result = audit(outside.write(tmp_path / "t.jsonl", [header, *lines[1:]]), rounds_file=tmp_path / "t.csv")
        rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
        result.__dict__.update(by_name={each.name: each for each in result.checks}, rows=rows)
        return result

    run.path = tmp_path / "t.jsonl"
    return run
