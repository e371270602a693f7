import pytest

from proofs.lemmas.softmin import softmin_lemmas
from proofs.theory import softmin


def failing():
    return {check.name for check in softmin_lemmas() if check.status != "certified"}


def test_every_step_is_shown():
    assert not failing()


@pytest.mark.parametrize(
    ("statement", "check"),
    [
        ("ONE_ROUND", "softmin_one_round"),
        ("SECOND_ORDER", "softmin_one_round"),
        ("CEILING", "softmin_final_step"),
        ("RATE", "softmin_rate"),
        ("ADAPTIVE_BOUND", "softmin_bound"),
        ("FIXED_BOUND", "softmin_bound"),
    ],
)
def test_a_halved_statement_is_not_proved(statement, check, monkeypatch):
    monkeypatch.setattr(softmin, statement, getattr(softmin, statement) / 2)
    assert check in failing()


def test_a_bound_that_leaves_out_the_advisor_is_refuted(monkeypatch):
    monkeypatch.setattr(softmin.SoftMin, "log_experts", lambda self, log_policies: log_policies)
    assert failing() == {"figures_softmin"}
