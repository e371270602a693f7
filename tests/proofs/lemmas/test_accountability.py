"""Each of these faults in the code, and not in a statement, must stop `prove` from being certified."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from certcb.learners.base import Tuning
from certcb.learners.baselines.exp4 import Exp4
from certcb.proving.guarantee_check import guarantee_check
from proofs.auditing import auditor
from proofs.lemmas import audits, figures
from proofs.theory import baseline_bounds, bounds, one_round
from proofs.theory.terms import Bound


def failing(checks):
    return {check.name for check in checks if check.status != "certified"}


def scaled(function, factor):
    return lambda *arguments: (figure := function(*arguments)) and figure * factor


@pytest.mark.parametrize(
    ("module", "name", "factor", "check"),
    [
        (bounds, "regret_bound", 0.1, "figures_regret"),
        (bounds, "regret_bound", 1 - 1e-12, "figures_regret"),
        (bounds, "sharp_bound", 1.001, "figures_regret"),
        (bounds, "theorem7", 1 - 1e-12, "figures_regret"),
        (bounds, "above", 1 - 1e-12, "figures_rademacher"),
        (baseline_bounds, "bistro_gamma", F(99, 100), "figures_gamma"),
        (bounds, "log_size", 1 - 1e-12, "figures_rounding"),
        (bounds, "tight_gamma", F(99, 100), "figures_gamma"),
        (baseline_bounds, "epoch_greedy_bound", 1 - 1e-12, "figures_baselines"),
        (figures, "monte_carlo_bound", 1 - 1e-12, "figures_monte_carlo"),
    ],
)
def test_a_figure_that_is_slightly_off_is_refuted(monkeypatch, module, name, factor, check):
    monkeypatch.setattr(module, name, scaled(getattr(module, name), factor))
    assert any(found.name == check and found.status == "refuted" for found in figures.figure_checks())


def test_a_learner_that_reports_another_figure_is_refuted(monkeypatch):
    assert guarantee_check().status == "certified"
    monkeypatch.setattr(Exp4, "plan", lambda *_: Tuning(None, Bound.split(1.0, "all")))
    assert guarantee_check().status == "refuted"


@pytest.mark.parametrize(
    ("name", "disabled"),
    [("inadmissible_state", None), ("minimiser_sides", (0, 0)), ("attack", None), ("sides", (0, 0))],
)
def test_an_audit_with_a_rule_of_admissibility_disabled_is_refuted(monkeypatch, name, disabled):
    monkeypatch.setattr(one_round, name, lambda *_, **__: disabled)
    assert any(check.name == "audit_admissibility" and check.status == "refuted" for check in audits.audit_checks())


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        ("certified", {"audit_admissibility", "audit_final_step", "audit_playouts", "audit_laws"}),
        ("undecided", {"audit_honest", "audit_admissibility", "audit_final_step", "audit_playouts", "audit_laws"}),
    ],
)
def test_an_audit_that_always_says_the_same_is_refuted(monkeypatch, status, expected):
    real = auditor.audit

    def constant(path):
        result = real(path)
        return replace(result, checks=tuple(replace(check, status=status) for check in result.checks))

    monkeypatch.setattr(auditor, "audit", constant)
    assert failing(audits.audit_checks()) == expected


def test_an_audit_that_reports_a_lower_bound_is_refuted(monkeypatch):
    monkeypatch.setattr(bounds, "regret_bound", scaled(bounds.regret_bound, 0.999))
    assert next(audits.audit_checks()).status == "refuted"
