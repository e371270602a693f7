"""What the audit shows of any learner that has no playouts: its draws, its delays, its shares and its claim."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import certcb
from tests.proofs.auditing.short_runs import failures
from tests.proofs.auditing.variants import SOFTMIN, VARIANTS, Variant, lines, write

SHARP = Variant(rate=0.5)


def any_learner(path, q=(0.7, 0.2, 0.1), drawn=None, rounds=400, seed=0, listed=True, **header):
    """It always says `q`, and draws from `drawn(x)`. The action x costs 0.1 on average, and the others 0.9."""
    random = np.random.default_rng(seed)
    with certcb.TranscriptWriter(path, actions=3, features=1, policy="tree:1", **header) as writer:
        for x in random.integers(2, size=rounds):
            action = random.choice(3, p=drawn(x) if drawn else q)
            costs = 1.0 * (random.random(3) < np.where(np.arange(3) == x, 0.1, 0.9))
            writer.write([x], q, action, costs[action], costs=costs if listed else None)
    return path


@pytest.mark.parametrize("header", [{}, {"pool": [[0], [1]]}])
def test_with_no_relaxation_honest_draws_give_an_interval_but_no_certificate(tmp_path, header):
    result = certcb.audit(any_learner(tmp_path / "t", **header))
    assert failures(result) == {"relaxation": "undecided"}
    assert result.bound is None
    assert result.regret_low < result.regret < result.regret_high


@pytest.mark.parametrize(
    ("q", "drawn"),
    [
        ((0.7, 0.2, 0.1), lambda _: (0.4, 0.5, 0.1)),
        ((0.5, 0.5, 0.0), lambda x: (0.9, 0.1, 0) if x else (0.1, 0.9, 0)),
        ((1.0, 0.0, 0.0), lambda _: (0.9, 0.1, 0)),
        ((1, 0, 0), lambda _: (0.99, 0.01, 0)),
        ((0.7, 0.2, 0.2), lambda _: (0.65, 0.18, 0.17)),
    ],
)
def test_with_no_relaxation_draws_that_do_not_follow_q_are_refuted(tmp_path, q, drawn):
    result = certcb.audit(any_learner(tmp_path / "t", q, drawn))
    assert (result.verdict, result.cause.name, result.regret_low) == ("refuted", "action_law", None)


@pytest.mark.parametrize(("change", "verdict"), [({"cost": 2, "costs": None}, "undecided"), ({"cost": 0.5}, "refuted")])
def test_with_no_relaxation_a_bad_cost_leaves_no_interval(tmp_path, change, verdict):
    header, *played = lines(SHARP, 20)
    result = certcb.audit(write(tmp_path / "t", [header | {"relaxation": None}, played[0] | change, *played[1:]]))
    assert (failures(result)["adversary"], result.regret_low) == (verdict, None)


def test_draws_that_follow_one_expert_more_than_q_does_are_refuted(tmp_path):
    random = np.random.default_rng(0)
    with certcb.TranscriptWriter(tmp_path / "t", actions=4, experts=2) as writer:
        for favourite, other in random.integers(4, size=(600, 2)):
            action = favourite if random.random() < 0.3 else random.integers(4)
            writer.write(None, [0.25] * 4, action, 0, experts=np.eye(4)[[other, favourite]])
    assert "expert 1" in certcb.audit(tmp_path / "t").cause.detail


def overriding(low, high, times):
    """Forces the first few actions whose chances are in a range."""
    done = []

    def forced(t, q, action):
        if len(done) < times and low < q.min() < high:
            done.append(t)
            return int(q.argmin())
        return action

    return forced, done


@pytest.mark.parametrize(("low", "high", "times"), [(0, 1e-25, 1), (1e-13, 1e-9, 4)])
def test_one_impossible_draw_or_a_few_rare_ones_are_refuted(tmp_path, low, high, times):
    forced, done = overriding(low, high, times)
    result = certcb.audit(write(tmp_path / "t", lines(SHARP, 1500, forced=forced)))
    assert len(done) == times
    assert failures(result) == {"action_law": "refuted"}
    assert times > 1 or result.cause.first_failure == done[0]


def test_a_draw_at_a_chance_that_was_rounded_to_0_is_undecided(tmp_path):
    forced, done = overriding(0, 4e-7, 1)
    result = certcb.audit(write(tmp_path / "t", lines(SHARP, 600, forced=forced, spell=lambda q: round(q, 6))))
    assert (result.verdict, result.cause.first_failure) == ("undecided", done[0])


def test_costs_that_the_draws_cannot_have_come_from_are_refuted(tmp_path):
    """Each draw follows q, but the listed costs are written afterwards, to make the one drawn look no worse."""
    random = np.random.default_rng(0)
    with certcb.TranscriptWriter(tmp_path / "t", actions=2, experts=2) as writer:
        for action, cost in random.integers(2, size=(2000, 2)):
            costs = np.where(np.arange(2) == action, 0.5 + 0.1 * cost, 0.55 + 0.45 * (cost == 0) - 0.05 * cost)
            writer.write(None, [0.5, 0.5], action, costs[action], costs=costs, experts=np.eye(2))
    assert certcb.audit(tmp_path / "t").cause.name == "action_law"


def served(path, wait, cost, rounds=1500, columns=3, contexts=None, **options):
    """The audit of a live softmin, whose outcomes come `wait(t, row, cost)` choices late."""
    random = np.random.default_rng(0)
    due = {}
    sample = pd.DataFrame(random.integers(2, size=(200, columns)), columns=[f"f{at}" for at in range(columns)])
    learner = certcb.LiveLearner(sample, ["a", "b"], learner="softmin", policy="tree:1", seed=0, **options)
    for t in range(rounds):
        row = contexts(random) if contexts else random.integers(2, size=columns)
        choice = learner.choose(row)
        paid = cost(random, t, row, choice.action)
        due.setdefault(t + wait(t, row, paid), []).append((paid, choice.id))
        for outcome in due.pop(t, []):
            learner.learn(*outcome)
    learner.save(path)
    return certcb.audit(path)


def by_chance(random, t, row, action):
    return int(random.random() < 0.5)


def by_feature(random, t, row, action):
    return int(random.random() < (0.9 if row[0] else 0.1))


@pytest.mark.parametrize("columns", [3, 30])
@pytest.mark.parametrize(
    ("wait", "cost"),
    [
        (lambda t, row, cost: 50 * cost, by_chance),
        (lambda t, row, cost: 50 * (1 - cost), by_feature),
        (lambda t, row, cost: 2 + t % 7 + 20 * cost, lambda random, *_: int(random.random() < 0.97)),
    ],
    ids=["good news first", "bad news first", "rare clicks"],
)
def test_news_whose_speed_depends_on_its_cost_is_undecided(tmp_path, wait, cost, columns):
    result = served(tmp_path / "t", wait, cost, columns=columns)
    assert failures(result) == {"adversary": "undecided"}
    assert "fixed window" in result.conclusion()


@pytest.mark.parametrize("columns", [3, 30])
@pytest.mark.parametrize(
    ("wait", "cost", "options"),
    [
        (lambda t, row, cost: 50 * cost, by_chance, {"window": 50}),
        (lambda t, row, cost: 50 * row[0], by_feature, {}),
        (
            lambda t, row, cost: 30 * row[0] * row[1] + 5 * row[2],
            lambda random, t, row, action: int(row[0] * row[1]),
            {},
        ),
        (lambda t, row, cost: t // 30, lambda random, t, row, action: int(t > 700), {}),
        (lambda t, row, cost: 99 - t % 100, lambda random, t, row, action: t / 1500, {}),
    ],
    ids=["a window", "by a feature", "by two", "by time", "in batches"],
)
def test_delays_that_only_share_a_cause_with_the_costs_are_certified(tmp_path, wait, cost, options, columns):
    assert served(tmp_path / "t", wait, cost, columns=columns, **options).verdict == "certified"


def test_a_capacity_of_0_holds_outside_the_pool_too(tmp_path):
    header, *played = lines(SOFTMIN, 50)
    capped = {
        "policy": header["policy"] | {"capacity": [{"action": 0, "share": "0"}]},
        "pool": [{"x": "000", "weight": 1}],
    }
    outside = [
        each | {"t": t, "prices": [0]} for t, each in enumerate((each for each in played if each["x"] != "000"), 1)
    ]
    result = certcb.audit(write(tmp_path / "t", [header | capped, *outside]))
    assert (failures(result)["shares"], result.cause.first_failure) == ("refuted", 1)


@pytest.mark.parametrize("learner", ["softmin", "lazy"])
def test_our_own_learners_stay_certified_under_a_capacity_of_0(pets, tmp_path, learner):
    table = certcb.read_table(pets, label="pet")
    result = certcb.run(table, learner=learner, policy="tree:1", capacity="cat=0", rounds=200, out=tmp_path / "run")
    assert result.verdict == "certified"
    assert (result.shares["cat"] > 0.01) == (learner == "lazy")


@pytest.mark.parametrize("limit", [{"capacity": "a=0.4"}, {"parity": "f1:a=0.05"}])
@pytest.mark.parametrize("drifted", [False, True])
def test_shares_that_pass_their_limit_because_the_contexts_drifted_get_a_warning(tmp_path, limit, drifted):
    def contexts(random):
        first = int(random.random() < (0.8 if "capacity" in limit else 0.5))
        return np.array([first, first, 0]) if drifted else random.integers(2, size=3)

    result = served(
        tmp_path / "t",
        lambda *_: 0,
        lambda random, t, row, action: int(row[0] != (action == "a")),
        600,
        3,
        contexts,
        **limit,
    )
    assert result.verdict == "certified"
    assert ("do not follow the pool" in " ".join(result.notes)) == drifted


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(("formula", "claim", "status"), [("sqrt(2*T*K*L)", "broken", 1), ("T", "not broken", 3)])
def test_a_claim_is_tested_on_several_transcripts(cli, tmp_path, listed, formula, claim, status):
    paths = [
        any_learner(tmp_path / f"{seed}", [1 / 3] * 3, rounds=1500, seed=seed, listed=listed) for seed in range(11)
    ]
    done = cli("audit", *paths, "--claim", formula, "--json")
    (setting,) = done.json["settings"]
    assert (done.status, done.json["claim"], done.json["verdict"], len(done.json["runs"])) == (
        status,
        claim,
        "undecided",
        11,
    )
    assert 0 < setting["regret_low"] < 1500 * 0.8 * 2 / 3
    assert setting["exact"] == listed
    assert setting["bound"] == pytest.approx(1500 if formula == "T" else math.sqrt(2 * 1500 * 3 * math.log(12)))


def test_copies_of_one_run_leave_a_claim_doubtful(cli, tmp_path):
    paths = [any_learner(tmp_path / f"{copy}", [1 / 3] * 3) for copy in range(8)]
    done = cli("audit", *paths, "--claim", "sqrt(2*T*K*L)")
    assert done.status == 3
    assert done.out.endswith("Claim sqrt(2*T*K*L): doubtful\n")
    assert "counts once" in done.out


def test_certified_runs_that_keep_their_claim_exit_with_0_and_one_refuted_run_with_1(cli, tmp_path):
    good, bad = (write(tmp_path / f"{fault}", lines(Variant(), 40, fault=fault)) for fault in (None, "the wrong sign"))
    alone = cli("audit", good, "--claim", "T", "--json")
    assert (alone.status, alone.json["claim"], alone.json["rounds"]) == (0, "not broken", 40)
    both = cli("audit", good, bad)
    assert both.status == 1
    assert "the wrong sign" in " ".join(both.out.split())
    assert "refuted (1 of 2 runs)" in both.out


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sqrt(2TKL)", "Write each product with *"),
        ("N*T", "the name 'N' is not known"),
        ("__import__('os').mkdir('made')", "not in the grammar"),
        ("T.real", "not in the grammar"),
        ("9^9^9", "must be at most 16"),
        ("((9^16)^16)^16", "too large"),
        ("T/0", "not a real number"),
        ("sqrt(K - T)", "must be a number from 0 up"),
        ("(" * 140 + "T" + ")" * 140 + "+" * 30, "at most 300 characters"),
    ],
)
def test_a_claim_that_is_no_formula_is_refused_and_never_run(cli, tmp_path, formula, words):
    done = cli("audit", any_learner(tmp_path / "t", rounds=5), "--claim", formula)
    assert done.status == 2
    assert words in done.err
    assert not (tmp_path / "made").exists()


def test_a_claim_needs_costs_that_were_fixed_before_play(cli, tmp_path):
    done = cli("audit", any_learner(tmp_path / "t", rounds=5, adversary="adaptive"), "--claim", "T")
    assert done.status == 2
    assert "this adversary is adaptive" in done.err


def test_the_other_commands_read_a_transcript_of_experts(cli, tmp_path):
    path = write(tmp_path / "t.jsonl", lines(VARIANTS["Exp4.P"], 60))
    assert cli("report", path).status == 0
    assert "the best of 6 experts" in (tmp_path / "report.html").read_text()
    assert "experts are not used" in json.dumps(cli("regret", path, "--json").json["notes"])
