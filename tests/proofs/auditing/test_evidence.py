"""The audit uses the listed costs, and what several runs show together."""

import math

import numpy as np
import pytest

import certcb
from tests.proofs.auditing import outside
from tests.proofs.auditing.exp3 import Exp3, coins

WORLD = coins([0.4, 0.6])


class SharedNumber:
    """One random number makes a round's costs, and also picks its action, `lag` rounds later or earlier."""

    def __init__(self, lag=0, spread=None):
        self.numbers = np.random.default_rng(7).random(5000)
        self.lag = lag
        self.spread = spread
        self.t = 0

    def world(self, t, q, last, random):
        self.t = t
        number = self.numbers[t]
        if self.spread:
            return np.array([[0.7, 0.7]]) + self.spread * (number - 0.5)
        return 1.0 * (number > np.array([[0.45, 0.55]]))

    def ticket(self, costs, random):
        return self.numbers[[self.t - self.lag]]


@pytest.mark.parametrize("spread", [None, 0.01])
def test_draws_that_share_a_number_with_the_costs_are_refuted(tmp_path, spread):
    shared = SharedNumber(spread=spread)
    result = certcb.audit(Exp3(ticket=shared.ticket, rate=lambda t: 0.01).write(tmp_path / "t", shared.world))
    assert (result.verdict, result.cause.name) == ("refuted", "action_law")
    assert "than usual" in result.cause.detail


def test_a_coin_that_follows_another_actions_cost_is_refuted(tmp_path):
    def flip(self, keep):
        other = self.costs[(self.last_action + 1) % 3] * 4 % 2
        return self.random.random() < keep * (1.5 if other == 0 else 0) if keep < 0.6 else self.random.random() < keep

    def costs(self, q):
        return [outside.Fraction(self.world.choice((2, 2, 3)), 4) for _ in range(3)]

    learner = type("Peeks", (outside.HonestLazy,), {"flip": flip, "draw_costs": costs})(6000)
    result = certcb.audit(outside.write(tmp_path / "t", learner.lines(3000)))
    assert (result.verdict, result.cause.name) == ("refuted", "coin_law")


def punishes(t, q, last, random):
    return last


@pytest.mark.parametrize(("adversary", "verdict"), [("oblivious", "undecided"), ("adaptive", "certified")])
def test_costs_that_react_to_the_last_action_must_be_declared_so(tmp_path, adversary, verdict):
    result = certcb.audit(Exp3().write(tmp_path / "t", punishes, adversary=adversary))
    assert result.verdict == verdict
    assert ("the costs react" in result.conclusion()) == (verdict == "undecided")


def test_one_playout_is_undecided_against_costs_that_react_undeclared(tmp_path):
    def costs(self, q):
        return [outside.Fraction(action == self.last_action) for action in range(3)]

    lines = type("Punished", (outside.HonestLazy,), {"draw_costs": costs})(300).lines()
    result = certcb.audit(outside.write(tmp_path / "t", lines))
    assert (result.verdict, result.cause.name) == ("undecided", "adversary")


def runs_of(learner, world, folder, count, **declared):
    return [learner.write(folder / f"{seed}.jsonl", world, seed, **declared) for seed in range(count)]


def test_draws_that_are_each_a_little_off_fail_together(tmp_path, cli):
    leaning = Exp3(rounds=150, rate=lambda t: 0.001, ticket=lambda costs, random: random.random(1) ** 1.35)
    paths = runs_of(leaning, WORLD, tmp_path, 12)
    found = certcb.audit(paths)
    assert {run.verdict for run in found.runs} == {"certified"}
    assert (found.verdict, found.pooled[0].name, found.pooled[0].status) == ("undecided", "pooled_draws", "undecided")
    shown = cli("audit", *paths)
    assert shown.status == 3
    assert "each run passes alone, but not all together" in shown.out


def test_runs_that_break_their_own_bound_are_not_certified_together(tmp_path):
    """One forced draw looks like luck in each run. It removes the action that is then the best for good."""
    now = {}

    def turning(t, q, last, random):
        now["t"] = t
        return np.array([[0.0, 1.0] if t <= 150 else [1.0, 0.0]])

    def ticket(costs, random):
        return np.ones(1) if now["t"] == 150 else random.random(1)

    paths = runs_of(Exp3(rounds=900, rate=lambda t: 0.07, ticket=ticket), turning, tmp_path, 8)
    found = certcb.audit(paths, claim="T/2")
    assert {run.verdict for run in found.runs} == {"certified"}
    assert [check.name for check in found.pooled if check.status == "undecided"] == ["pooled_bound"]
    assert (found.verdict, found.holds) == ("undecided", False)


def test_a_rare_draw_that_comes_in_every_run_fails_them_together(tmp_path):
    for seed in range(4):
        with certcb.TranscriptWriter(tmp_path / f"{seed}.jsonl", actions=2) as writer:
            writer.write(None, [1 - 2**-17, 2**-17], 1, 0)
            for action in np.random.default_rng(seed).integers(2, size=60).tolist():
                writer.write(None, [0.5 + 2**-20, 0.5 - 2**-20], action, 0)
    found = certcb.audit(sorted(tmp_path.iterdir()))
    assert all(run.draws_fit for run in found.runs)
    assert "whose chance was at most 1e-05" in found.pooled[0].detail


def test_honest_runs_pass_together_and_a_claim_that_their_bound_implies_holds(tmp_path, cli):
    rate = math.sqrt(2 * math.log(2) / (2 * 300))
    paths = runs_of(Exp3(rate=lambda t: rate), WORLD, tmp_path, 3)
    same, weaker, stronger = (certcb.audit(paths, claim=f"{factor}*sqrt(2*T*K*L)") for factor in (1, 2, 0.99))
    assert [(check.name, check.status) for check in same.pooled] == [
        ("pooled_draws", "certified"),
        ("pooled_bound", "certified"),
    ]
    assert (same.verdict, same.holds, weaker.holds, stronger.holds) == ("certified", True, True, False)
    assert weaker.settings[0].implied_by == pytest.approx(math.sqrt(2 * 300 * 2 * math.log(2)))
    assert "does not prove it" in stronger.settings[0].sentence()
    assert cli("audit", *paths, "--claim", "2*sqrt(T*K*L)").out.endswith("Claim 2*sqrt(T*K*L): holds\n")


@pytest.mark.parametrize("declared", [{"rounds": 600}, {"warm_up": 1}, {"rate": 0.3}])
def test_a_bound_that_is_for_less_or_is_not_certified_implies_no_claim(tmp_path, declared):
    assert not certcb.audit(Exp3().write(tmp_path / "t", WORLD, **declared), claim="T").holds


def test_copies_and_runs_with_one_seed_are_not_pooled(tmp_path):
    header, *rounds = outside.HonestLazy(60).lines()
    copies = [outside.write(tmp_path / name, [header, *rounds]) for name in "ab"]
    seeded = [outside.write(tmp_path / str(stop), [header | {"seed": 4}, *rounds[:stop]]) for stop in (50, 60)]
    assert certcb.audit(copies).pooled == ()
    assert certcb.audit(seeded).pooled == ()
