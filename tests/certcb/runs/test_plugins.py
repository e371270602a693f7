import json
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import certcb
from certcb import InputError
from certcb.learners import registry
from oracles import Domain, PolicyClass
from oracles.classes import policy_class
from oracles.classes.constraints import collection
from proofs.estimates.claims import lower_limit
from tests.proofs.auditing import catalogue, outside, selective  # noqa: F401 (it adds to the catalogue)

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def table(pets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    return certcb.read_table(pets, label="pet")


class Wanderer(certcb.Learner):
    def distribution(self, context):
        return self.problem.random.dirichlet(np.ones(len(self.problem.actions)))

    def learn(self, context, action, cost, probability):
        pass


def failing_at(round_, method, then):
    def step(self, *arguments):
        self.calls = getattr(self, "calls", 0) + 1
        return then() if self.calls == round_ else getattr(Wanderer, method)(self, *arguments)

    return type("Failing", (Wanderer,), {method: step})


@pytest.mark.parametrize(
    ("method", "then", "words"),
    [
        ("learn", lambda: 1 / 0, r"raised ZeroDivisionError.*test_plugins.py, line"),
        ("distribution", sys.exit, "raised SystemExit"),
        *(
            ("distribution", lambda bad=bad: bad, "must give 3 chances")
            for bad in ([1, 1, 1], [1, 0], [2, -1, 0], [np.nan, 0, 1], [np.inf, 0, 0], None, "100", {0: 1, 1: 0, 2: 0})
        ),
    ],
)
def test_a_learners_failure_is_named_and_the_rounds_are_kept(table, method, then, words):
    with pytest.raises(InputError, match=rf"round 8: the learner \S+:Failing {words}.*7 rounds before it are kept"):
        certcb.run(table, learner=failing_at(8, method, then), rounds=20, out="run")
    assert certcb.audit("run").rounds == 7


def test_a_learner_resumes_and_reloads_but_no_stored_file_imports_it(table, pets, tmp_path):
    certcb.run(table, learner=Wanderer, rounds=30, out="run")
    recorded = Path("run/transcript.jsonl").read_bytes()
    Path("run/transcript.jsonl").write_bytes(recorded[:-900])
    assert certcb.run(table, learner=Wanderer, rounds=30, out="run", resume=True).verdict is None
    assert Path("run/transcript.jsonl").read_bytes() == recorded

    frame = pd.read_csv(pets)
    live = certcb.LiveLearner(frame, ["a", "b"], 9, learner=Wanderer, seed=0)
    live.choose(frame.iloc[0]), live.learn(1), live.save("saved")
    assert certcb.LiveLearner.load("saved", learner=Wanderer).choose(frame.iloc[1]) == live.choose(frame.iloc[1])
    (tmp_path / "trap.py").write_text("raise RuntimeError('imported')")
    saved = Path("saved").read_text()
    for role, name in (("learner", f"{__name__}:Wanderer"), ("oracle", "dp")):
        Path("saved").write_text(saved.replace(f'"{role}":"{name}"', f'"{role}":"trap:Trap"'))
        with pytest.raises(InputError, match=f"pass that class to load as {role}="):
            certcb.LiveLearner.load("saved", learner=Wanderer if role == "oracle" else None)
        assert certcb.audit("saved").rounds == 1
        assert certcb.regret("saved").rounds == 1


def test_a_false_claim_is_broken_and_a_true_one_is_not(table, cli):
    options = (
        "--learners own_learner:Greedy,exp4 --adversaries stochastic,adaptive --rounds 2000 --actions 4 --workers 1"
    )
    done = cli("compare", *options.split(), "--out", "study")
    assert done.status == 1
    assert "The bound of own_learner:Greedy is broken" in done.out
    assert "of exp4" not in done.out
    claims = {
        (row["learner"], row["adversary"]): row["claim"]
        for row in json.loads(Path("study/study.json").read_text())["rows"]
    }
    assert list(claims.values()) == ["broken", None, "not broken", None]
    assert "is broken" in Path("study/report.html").read_text()


class Uniform(certcb.Learner):
    def distribution(self, context):
        return np.full(len(self.problem.actions), 1 / len(self.problem.actions))

    def learn(self, context, action, cost, probability):
        pass

    @classmethod
    def bound(cls, rounds, actions, log_policies):
        return (2 * rounds * actions * log_policies) ** 0.5


@pytest.mark.parametrize(("seeds", "status", "words"), [((), 1, "is broken"), (("--seeds", 3), 3, "is in doubt")])
def test_a_doubtful_bound_gets_more_seeds_unless_their_number_is_given(cli, seeds, status, words):
    done = cli("compare", "--learners", f"{__name__}:Uniform", "--workers", 1, *seeds)
    assert done.status == status
    assert words in done.out


@pytest.mark.parametrize(
    "draw", [lambda r: r.exponential(size=4), lambda r: 1.25 * (r.rand(3) < 0.8), lambda r: 10 * (r.rand(30) < 0.1)]
)
def test_the_lower_limit_keeps_its_error_rate_and_nears_the_mean(draw):
    random = np.random.RandomState(0)
    assert np.mean([lower_limit(draw(random), 0.2) > 1 for _ in range(300)]) <= 0.2
    assert 0.95 < lower_limit(np.ones(100), 0.05) < 1
    assert lower_limit(np.zeros(3), 0.05) == 0


def answering(answer, exact=True):
    return type("Fixed", (certcb.Oracle,), {"minimise": lambda self, costs: answer(), "exact": exact})


def test_an_oracle_is_rescored_and_judged(table, cli, pets):
    constant = lambda: {"action": 2}  # noqa: E731
    claimed, modest = (certcb.solve(table, oracle=answering(constant, exact)) for exact in (True, False))
    assert (claimed.value, claimed.evidence, modest.status, modest.bound) == (16, "declared", "approximate", 0)
    verdicts = [
        certcb.run(table, oracle=answering(constant, exact), rounds=60, gamma=0.25).verdict for exact in (True, False)
    ]
    assert verdicts == ["refuted", "undecided"]
    assert "which nothing here has checked" in cli("solve", pets, "--label", "pet", "--oracle", "own_oracle:Stumps").out
    options = "--methods own_oracle:Stumps,dp --policy tree:1,tree:2 --seeds 1 --workers 1 --json"
    rows = cli("hardness", *options.split()).json
    assert [row["status"] for row in rows] == ["optimal", "optimal", "failed", "optimal"]
    assert rows[0]["value"] == rows[1]["value"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: {"action": 7}, "gave a policy outside tree:1"),
        (lambda: {"rules": [], "default": 0}, "gave a policy outside tree:1"),
        (lambda: {"feature": 99, "if_false": {"action": 0}, "if_true": {"action": 1}}, "gave a policy outside"),
        (lambda: None, "gave no policy"),
        (lambda: [][0], "raised IndexError"),
    ],
)
def test_an_oracles_failure_is_named(table, answer, words):
    with pytest.raises(InputError, match=rf"round 1: the oracle \S+:Fixed {words}"):
        certcb.run(table, policy="tree:1", oracle=answering(answer), rounds=5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--learner absent:Thing", "loading absent:Thing raised ModuleNotFoundError"),
        ("--learner own_learner:Absent", "raised AttributeError"),
        ("--learner own_oracle:Stumps", "must be a subclass of certcb.Learner"),
        ("--constraint own_learner:Greedy", "must be a certcb.Constraint"),
        ("--constraint max-leafs=2", "Did you mean 'max-leaves'"),
        ("--adversary own_learner:Greedy", "must be a certcb.Adversary"),
        ("--policy own_class:Votes --max-leaves 2", "--max-leaves 2 needs trees or lists"),
        ("--policy own_class:Votes --oracle greedy", "needs a class of trees or lists"),
    ],
)
def test_a_bad_reference_is_bad_input(table, cli, line, words):
    done = cli("run", *line.split())
    assert done.status == 2
    assert words in done.err
    assert not Path("runs").exists()


FUNCTIONS = {
    "by home": lambda context: "fish" if context["home = café"] else "dog",
    "by weight": lambda context: 0 if context[1] else 1,
    "by both": lambda context: 2 if context["home = café"] else 0 if context["weight <= 2.5"] else 1,
}


@pytest.mark.parametrize("learner", ["paper", "tight", "lazy", "exp4"])
def test_a_table_solves_runs_and_audits(table, learner):
    array = np.array([np.zeros(24, dtype=int), table.values.argmin(axis=1)])
    assert certcb.solve(table, policy=array).policy.index == 1
    assert certcb.solve(table, policy=FUNCTIONS).rules == ("by both",)
    assert certcb.solve(table, policy=FUNCTIONS, capacity="fish=0").value == 8
    result = certcb.run(table, policy=certcb.PolicyTable(FUNCTIONS), learner=learner, rounds=200, out="run")
    assert (result.verdict, result.best_total) == ("certified", 0)
    assert result.guarantee.log_policies == pytest.approx(np.log(3))
    assert "by both" in Path("run/report.html").read_text()
    assert certcb.regret("run").exact == pytest.approx(result.regret)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ([lambda context: 3], "policy 0 gave 3"),
        ([lambda context: context["absent"]], "policy 0 raised KeyError"),
        ([[0, 1]], "24 action indices"),
        ([], "has no policy"),
    ],
)
def test_a_bad_table_is_named(table, policy, words):
    with pytest.raises(InputError, match=words):
        certcb.solve(table, policy=policy)


def test_equal_rows_must_get_equal_actions():
    with pytest.raises(InputError, match="rows 0 and 2, whose features are equal"):
        Domain.from_rows(PolicyClass.parse([[0, 1, 1]]), np.array([[False], [True], [False]]), "f", "ab")


def over_a_table(implementation, rounds=None):
    header, *played = implementation(rounds).lines()
    return [header | {"version": 2, "policy": {"kind": "table", "policies": outside.STUMPS.tolist()}}, *played]


@pytest.mark.parametrize(
    "name", ["oracle misses a feature", "explores in half the contexts", "only harmless entries expire"]
)
def test_an_outside_transcript_over_a_table(tmp_path, name):
    lines = over_a_table(outside.Honest, 150)
    path = tmp_path / "table.jsonl"
    assert certcb.audit(outside.write(path, lines)).verdict == "certified"
    assert certcb.audit(outside.write(path, over_a_table(catalogue.CATALOGUE[name][0], 700))).verdict == "refuted"
    for change in (
        {"policy": {"kind": "table", "policies": [[0] * 7]}},
        {"policy": {"kind": "table", "policies": [[3] * 8]}},
    ):
        with pytest.raises(InputError, match="line 1"):
            certcb.audit(outside.write(path, [lines[0] | change]))


class Spending(certcb.Constraint):
    def budgets(self, pool):
        yield np.where(pool.contexts[:, -1:], [0.5, -1, 3], [2, 1, 0.25]), 0.3


@pytest.mark.parametrize("policy", ["tree:1", "list:2"])
def test_a_budget_gives_the_listings_optimum_and_needs_no_code_to_check(table, cli, policy):
    usage = np.where(table.contexts[:, -1:], [0.5, -1, 3], [2, 1, 0.25])
    played = [member.predict(table.contexts) for member in PolicyClass.parse(policy).members(7, 3)]
    best = min(table.values[range(24), each].sum() for each in played if usage[range(24), each].mean() <= 0.3)
    found = certcb.solve(table, policy=policy, constraint=Spending, certificate="proof.json")
    assert found.value == best > certcb.solve(table, policy=policy).value
    assert cli("audit", "proof.json").status == 0
    assert certcb.run(table, policy=policy, constraint=Spending(), rounds=40, out="run").verdict == "certified"
    assert json.loads(Path("run/transcript.jsonl").read_text().splitlines()[0])["version"] == 2


def test_one_registration_names_a_kind_a_constraint_or_a_learner(table, cli, pets, monkeypatch):
    class Constants(certcb.PolicyKind):
        def policies(self, features, actions):
            return [lambda context, action=action: action for action in actions]

    class Never(certcb.Constraint):
        def __init__(self, action):
            self.action = action

        def allows(self, policy, pool):
            return self.action not in policy.predict(pool.contexts)

    monkeypatch.setitem(policy_class.KINDS, "constants", Constants)
    monkeypatch.setitem(collection.CONSTRAINTS, "never", Never)
    monkeypatch.setitem(registry.LEARNERS, "wanderer", registry.Entry("plugin:Wanderer", "it wanders"))
    monkeypatch.setattr("certcb.learners.plugin.Wanderer", Wanderer, raising=False)
    options = "--label pet --policy constants --constraint never=0 --rounds 30 --json"
    for learner, verdict in (("paper", "certified"), ("wanderer", None)):
        found = cli("run", pets, *options.split(), "--learner", learner).json
        assert (found["verdict"], found["policy_class"]) == (verdict, "Constants (2 policies)")


def test_the_writer_refuses_what_is_malformed_and_writes_nothing_of_it(tmp_path):
    path = tmp_path / "mine.jsonl"
    good = {"keep": "1/2", "estimate": 4, "playout": []}
    with certcb.TranscriptWriter(
        path, pool=list(product((0, 1), repeat=2)), actions=2, rounds=1, gamma="1/2"
    ) as writer:
        for context, q, more in (
            ([0, 2], [0.5] * 2, {}),
            ([0, 1], [1], {}),
            ([0, 1], [0.5] * 2, {"playout": [[4, 0, 1]]}),
        ):
            with pytest.raises(InputError, match="round 1: "):
                writer.write(context, q, 0, 1, **good | more)
        writer.write([0, 1], np.float32([0.5, 0.5]), np.int64(0), True, **good)
        with pytest.raises(InputError, match="the horizon is over"):
            writer.write([0, 1], [0.5] * 2, 0, 1, **good)
    assert certcb.audit(path).verdict == "certified"
    with pytest.raises(InputError, match="exists already"):
        certcb.TranscriptWriter(path, pool=[[0]], actions=2, rounds=1, gamma=1)
