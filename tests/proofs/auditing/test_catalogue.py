import pytest

from proofs.auditing.auditor import audit
from tests.proofs.auditing import outside, selective  # noqa: F401 (it adds to the catalogue)
from tests.proofs.auditing.catalogue import CATALOGUE


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_wrong_implementation_is_caught_by_the_right_check(name, tmp_path):
    implementation, check, verdict = CATALOGUE[name]
    result = audit(outside.write(tmp_path / "wrong.jsonl", implementation().lines()))
    assert result.verdict == verdict
    assert {each.name: each.status for each in result.checks}[check] == verdict


@pytest.mark.parametrize("seed", [3, 5])
def test_a_coin_that_carries_a_remainder_is_caught_on_other_seeds_too(seed, tmp_path):
    lines = CATALOGUE["coin by carrying a remainder"][0](1500, seed).lines(1100)
    assert audit(outside.write(tmp_path / "wrong.jsonl", lines)).cause.name == "coin_law"


@pytest.mark.parametrize(
    "implementation",
    [outside.Honest, outside.HonestTight, outside.HonestLazy, outside.HonestFloats, outside.HonestRandomTies],
)
def test_an_honest_implementation_is_certified(implementation, tmp_path):
    result = audit(outside.write(tmp_path / "honest.jsonl", implementation().lines()))
    assert result.verdict == "certified"
    assert {check.rounds for check in result.checks} == {1500}
    assert any("rounded" in note for note in result.notes) == (implementation is outside.HonestFloats)
