"""`falsify` finds, shrinks and confirms a world, and never breaks a true claim."""

import json
import math
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import certcb
from proofs.estimates.claims import MANY_RUNS, is_rejected
from tests.certcb.studies import bandits

ROOT = "sqrt(2*T*K*L)"
SMALL = {"rounds": 500, "runs": 200}


def world_of(*phases, contexts=((),), noisy=False):
    listed = [{"rounds": rounds, "means": means} for rounds, means in phases]
    contexts = list(map(list, contexts))
    return {"format": "certcb-world", "version": 1, "contexts": contexts, "noisy": noisy, "phases": listed}


EASY = world_of((100, [[1, 0, 1]]))


class First(certcb.Learner):
    """Always plays the first action."""

    rounds = 0

    def distribution(self, context):
        return 0

    def learn(self, context, action, cost, probability):
        self.rounds += 1


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_stochastic_learner_is_broken_by_a_world_that_replays_and_that_run_plays_too():
    found = certcb.falsify(bandits.Ucb1, ROOT, **SMALL, save="world.json", out="out")
    assert found.claim == "broken"
    assert found.bound == pytest.approx(math.sqrt(2 * 500 * 3 * math.log(3)))
    assert found.bound < found.regret_low < found.regret
    assert found.runs <= 200
    assert 2 <= len(found.world["phases"]) <= 3
    assert sum(phase["rounds"] for phase in found.world["phases"]) == 500
    assert json.loads(Path("world.json").read_text()) == found.world
    assert "seeds itself with a constant" in found.notes[0]
    assert certcb.falsify(bandits.Ucb1, ROOT, world="world.json").claim == "broken"
    played = certcb.run(learner=bandits.Ucb1, adversary="world.json", out="run")
    assert played.regret == pytest.approx(found.regret, rel=0.25)
    assert found.description in certcb.report("out", out="again.html").read_text()


def test_the_world_is_shrunk_to_round_numbers_and_a_seed_repeats_on_any_number_of_cores():
    one, two = (certcb.falsify(bandits.Exp3Unweighted, ROOT, **SMALL, workers=workers) for workers in (1, 2))
    assert one.to_json() == two.to_json()
    (phase,) = one.world["phases"]
    assert np.round(phase["means"], 1).tolist() == phase["means"]
    assert not one.deterministic


def test_greedy_is_broken_in_one_phase_of_coins():
    found = certcb.falsify(bandits.Greedy, "sqrt(T)", worlds="stochastic", rounds=500, runs=400)
    assert (found.claim, len(found.world["phases"]), found.world["noisy"]) == ("broken", 1, True)
    assert "stochastic worlds" in found.searched


@pytest.mark.parametrize("learner", [bandits.Exp3, "softmin", "lazy"])
def test_a_true_bound_is_not_broken_and_that_is_said_to_prove_nothing(learner):
    found = certcb.falsify(learner, rounds=300, runs=100)
    assert found.claim == "not broken"
    assert 0 < found.ratio < 1
    assert "proves nothing" in found.conclusion()


def test_regret_is_against_the_class_and_not_against_each_rounds_best_action():
    """The first action is the best fixed one, though the second is better half of the time."""
    switching = world_of((60, [[0, 1]]), (40, [[1, 0]]))
    found = certcb.falsify(First, 0, world=switching)
    assert (found.claim, found.regret) == ("not broken", 0)
    by_context = world_of((100, [[0, 1], [1, 0]]), contexts=[[0], [1]])
    assert certcb.falsify(First, 20, world=by_context, policy="tree:0").claim == "not broken"
    found = certcb.falsify(First, 20, world=by_context)
    assert (found.claim, found.against, found.regret) == ("broken", "tree:1", pytest.approx(50, abs=3))


@pytest.mark.parametrize(("claim", "result"), [(100, "not broken"), (99, "doubtful"), (60, "broken")])
def test_a_claim_is_broken_only_once_luck_is_ruled_out(claim, result):
    assert certcb.falsify(First, claim, world=EASY, runs=50).claim == result


def test_the_test_keeps_to_its_rate_of_error_whenever_it_stops():
    values = np.random.RandomState(0).choice([0, 0.5, 7.0], (2000, 30), p=[0.5, 0.4, 0.1])
    wrong = [any(is_rejected(0.9, row[:runs], 0.1, MANY_RUNS) for runs in range(1, 31)) for row in values]
    assert 0.01 < np.mean(wrong) <= 0.1


@pytest.mark.parametrize(
    ("learner", "result"),
    [(bandits.Exp3, "broken"), (bandits.Exp3ByContextWithACollision, "broken"), (bandits.Exp3ByContext, "not broken")],
)
def test_with_features_a_learner_must_use_the_context(learner, result):
    found = certcb.falsify(learner, "sqrt(8*T*K*log(K))", features=2, rounds=1500, runs=120)
    assert (found.claim, found.against, len(found.world["contexts"])) == (result, "tree:2", 4)


def test_a_bound_that_leaves_the_delay_out_is_broken():
    assert certcb.falsify(bandits.Exp3, delay=150, **SMALL).claim == "broken"
    late = certcb.falsify(bandits.Exp3, f"{ROOT} + delay", delay=30, world=EASY)
    assert late.bound == pytest.approx(math.sqrt(600 * math.log(3)) + 30)
    assert certcb.falsify(bandits.Greedy, 100, delay=30, world=EASY).regret > 30


def test_a_bound_on_the_gap_is_worked_out_for_the_world():
    found = certcb.falsify(First, "log(T)/gap", world=world_of((100, [[0.75, 0.25, 0.5]])))
    assert (found.claim, found.bound) == ("broken", pytest.approx(math.log(100) / 0.25))


class Gambler(First):
    """In one run of four, it plays the first action throughout, and otherwise the second."""

    def __init__(self, problem):
        self.action = int(np.random.rand() > 0.25)

    def distribution(self, context):
        return self.action


@pytest.mark.parametrize(("chance", "result"), [(0.02, "broken"), (0.6, "not broken"), (None, "not broken")])
def test_a_bound_with_high_probability_is_about_single_runs(chance, result):
    found = certcb.falsify(Gambler, 60, world=EASY, chance=chance)
    assert found.claim == result
    assert not found.deterministic


def test_growth_tells_a_root_from_a_straight_line_and_breaks_nothing():
    slow, fast = (certcb.falsify(each, "sqrt(T)", growth=True, rounds=100, runs=240) for each in (bandits.Exp3, First))
    assert [each.rounds for each in slow.growth] == [100, 400, 1600]
    assert (slow.claim, slow.exponent) == ("not broken", pytest.approx(0.5, abs=0.08))
    assert (fast.claim, fast.exponent, fast.claimed_exponent) == ("doubtful", pytest.approx(1), pytest.approx(0.5))


def test_a_learner_that_seeds_itself_is_called_deterministic():
    class SelfSeeded(First):
        def __init__(self, problem):
            self.random = random.Random(0)

        def distribution(self, context):
            return self.random.randrange(3)

    assert certcb.falsify(SelfSeeded, 100, world=EASY).deterministic


def test_what_a_class_remembers_does_not_reach_the_next_run():
    class Remembers(First):
        earlier = []  # noqa: RUF012

        def __init__(self, problem):
            self.action = 0 if self.earlier else 1
            self.earlier.append(1)

        def distribution(self, context):
            return self.action

    assert certcb.falsify(Remembers, 1, world=EASY).regret == 0


class Raises(First):
    def distribution(self, context):
        return 0 // (self.rounds - 7)


class Hangs(First):
    def distribution(self, context):
        time.sleep(1000 if self.rounds == 7 else 0)
        return 0


class Strays(First):
    def distribution(self, context):
        return 3


class Crashes(First):
    def distribution(self, context):
        os._exit(1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Raises", "round 8: the learner tests.certcb.studies.test_falsify:Raises raised ZeroDivisionError"),
        ("Hangs", "hangs: one round took over 2 s (test_falsify.py, line"),
        ("Strays", "must name an action from 0 to 2, not 3"),
        ("Crashes", "ended its process"),
    ],
)
def test_a_learner_that_fails_gets_an_error_and_its_world_is_saved(cli, name, message):
    done = cli("falsify", f"{__name__}:{name}", "--claim", ROOT, "--rounds", 50, "--patience", 2, "--save", "w.json")
    assert done.status == 2
    assert message in done.err
    assert "The world is saved in w.json" in done.err
    assert json.loads(Path("w.json").read_text())["phases"][0]["rounds"] == 50


def test_the_command_exits_by_the_claim_and_keeps_what_a_learner_prints_out_of_its_json(cli):
    Path("chatty.py").write_text(
        "import certcb\nclass Chatty(certcb.Learner):\n"
        "    def distribution(self, context): return 0\n    def learn(self, *outcome): print('hello', flush=True)\n"
    )
    Path("w.json").write_text(json.dumps(world_of((5, [[1, 0]]))))
    line = [sys.executable, "-m", "certcb", "falsify", "chatty:Chatty", "--world", "w.json", "--claim", "1", "--json"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 1
    assert {"claim", "bound", "regret", "regret_low", "runs", "world"} <= json.loads(done.stdout).keys()
    said = cli("falsify", "exp4", "--world", "w.json")
    assert (said.status, said.out.splitlines()[-1]) == (0, "Claim of its own: not broken")


def test_ctrl_c_gives_the_best_world_so_far():
    Path("slow.py").write_text(
        "import certcb\nclass Slow(certcb.Learner):\n"
        "    def __init__(self, problem): print('run', flush=True)\n"
        "    def distribution(self, context): return 0\n    def learn(self, *outcome): pass\n"
    )
    line = [sys.executable, "-m", "certcb", "falsify", "slow:Slow", "--claim", ROOT, "--runs", "100000", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, start_new_session=True, **pipes) as process:
        for _ in range(40):
            process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["interrupted"], printed["claim"]) == (130, True, "doubtful")
    assert printed["regret"] > printed["bound"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("vw", "claims no bound"),
        ("exp4 --claim T/gap", "--worlds stochastic"),
        ("exp4 --claim T*delta", "give --chance"),
        ("exp4 --chance 0.05", "needs --claim"),
        ("exp4 --claim T --chance 5", "between 0 and 1"),
        ("exp4 --claim n", "'n' is not known"),
        ("exp4 --claim 0-T", "from 0 up"),
        ("exp4 --worlds hostile", "unknown kind of worlds"),
        ("exp4 --world w.json --actions 5", "the world has 3"),
        ("exp4 --world w.json --growth", "takes no --world"),
        ("exp4 --save notes.txt", "is not a saved world"),
        ("exp4 --guard --delay 3", "leave out --delay"),
        ("exp4 --claim T/gap --worlds stochastic --growth", "cannot use gap"),
        ("exp4 --patience 0", "--patience must be"),
        ("exp4 --runs 0", "--runs must be"),
        ("softmin --features 2 --policy monotone:f0", "can only be searched"),
    ],
)
def test_what_cannot_be_tested_is_refused_before_any_run(cli, line, message):
    Path("w.json").write_text(json.dumps(EASY))
    Path("notes.txt").write_text("mine")
    done = cli("falsify", *line.split())
    assert done.status == 2
    assert message in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["notes.txt", "w.json"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not JSON"),
        (json.dumps(EASY)[:-9], "not JSON"),
        ("[]", "certcb-world files"),
        (json.dumps(EASY | {"version": 2}), "version 1"),
        (json.dumps(EASY | {"noise": True}), "the key 'noise'"),
        (json.dumps(EASY | {"noisy": "no"}), "true or false"),
        (json.dumps(EASY | {"contexts": [[2]]}), "context 1"),
        (json.dumps(EASY | {"contexts": [[0], [0]]}), "listed twice"),
        (json.dumps(EASY | {"contexts": [[0], [1]]}), "phase 1: means needs a row for each of the 2"),
        (json.dumps(EASY | {"phases": []}), "phases must be a list"),
        (json.dumps(world_of((0, [[0, 1]]))), "phase 1: rounds must be"),
        (json.dumps(world_of((5, [[0, 1]]), (5, [[0, 1, 1]]))), "phase 2: each row"),
        (json.dumps(world_of((5, [[0, 1.5]]))), "from 0 to 1, not 1.5"),
        (json.dumps(world_of((5, [[0, math.nan]]))), "from 0 to 1, not nan"),
        (json.dumps(world_of((5, [[0]]))), "number of actions"),
    ],
)
def test_a_damaged_world_is_named_by_each_command_that_reads_one(cli, text, message):
    Path("w.json").write_text(text)
    for line in ("falsify exp4 --world w.json", "run --adversary w.json", "compare --adversaries w.json"):
        done = cli(*line.split())
        assert done.status == 2
        assert "w.json" in done.err
        assert message in done.err


@pytest.mark.parametrize(
    ("options", "message"), [({"worlds": "stochastic"}, "needs one phase"), ({"binary": True}, "costs of 0 and 1")]
)
def test_a_given_world_must_be_of_the_kind_that_was_asked_for(options, message):
    with pytest.raises(certcb.InputError, match=message):
        certcb.falsify("exp4", world=world_of((5, [[0.5, 1]]), (5, [[1, 0]])), **options)


def test_a_binary_search_shows_the_learner_only_costs_of_0_and_1():
    class Strict(First):
        def learn(self, context, action, cost, probability):
            assert cost in (0, 1)

    assert certcb.falsify(Strict, 1, rounds=20, runs=60, binary=True).claim == "broken"
    with pytest.raises(certcb.InputError, match="AssertionError"):
        certcb.falsify(Strict, 1, rounds=20, runs=60)


def test_a_learner_that_no_worker_can_be_sent_is_refused():
    class Locked(First):
        lock = threading.Lock()

    with pytest.raises(certcb.InputError, match="cannot be sent to a worker"):
        certcb.falsify(Locked, 1, world=EASY)


def test_a_stored_result_and_its_world_still_open(samples, tmp_path):
    page = certcb.report(samples / "falsify-v1", out=tmp_path / "page.html")
    assert "is broken" in page.read_text()
    assert certcb.run(learner="exp4", adversary=samples / "falsify-v1" / "world.json").verdict == "certified"
