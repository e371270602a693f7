"""Logs, with Vowpal Wabbit itself as the judge of its formats."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certcb import InputError, regret
from certcb.data.formats.files import Text, opened
from certcb.data.logs import vowpal, vowpal_json
from certcb.data.logs.reader import read_log

NAMES = st.sampled_from(["a", "A", "b_1", "x=y", "é"])
VALUES = st.sampled_from([1, 0, 2, -0.5, 1000001])
WORDS = NAMES | st.builds("{}:{}".format, NAMES | st.just(""), VALUES | st.just("red"))
SECTIONS = st.builds(
    lambda *words: " ".join([words[0], *words[1]]), st.sampled_from(["", "u", "v:2"]), st.lists(WORDS, max_size=4)
)
FEATURES = st.lists(SECTIONS, min_size=1, max_size=3).map(" |".join)
TAGS = st.sampled_from(["", "'t ", "'req0:1 ", "a:1:0.5", "'a,b;c ", "'"])
LEAVES = VALUES | st.booleans() | st.sampled_from(["red", "blue"]) | st.lists(VALUES | st.none(), max_size=3)


def spelled(pairs):
    return "{" + ",".join(f'"{key}":{value}' for key, value in pairs) + "}"


FLAT = st.lists(st.tuples(st.sampled_from(["a", "A", "b", "_hidden"]), LEAVES.map(json.dumps)), max_size=4)
OBJECTS = st.builds(lambda own, inner: [*own, ("user", spelled([(f"{k}2", v) for k, v in inner]))], FLAT, FLAT)


@pytest.fixture(scope="module")
def peer():
    library = pytest.importorskip("vowpalwabbit")
    flags = {"text": "--cb_explore 3", "blocks": "--cb_explore_adf", "json": "--cb_explore_adf --dsjson"}
    return {name: library.Workspace(f"{each} --quiet --noconstant --chain_hash -b 22") for name, each in flags.items()}


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log"

    def read(text, reader=None):
        path.write_text(text, encoding="utf-8")
        with opened(path) as file:
            text = Text(file, None)
            return list((reader or (vowpal.blocks if vowpal.is_multiline(text) else vowpal.single_lines))(text, []))

    return read


def values_of(example):
    """The library knows features by their hashes, so the values of the distinct ones are what can be compared."""
    totals = Counter()
    for feature, value in example.iter_features():
        totals[feature] += value
    return ours(totals)


def ours(features):
    return sorted(value for value in features.values() if value)


@given(st.lists(st.tuples(st.integers(1, 3), st.sampled_from([0, -1, 0.25]), TAGS, FEATURES), min_size=2, max_size=3))
def test_single_lines_read_as_the_library_reads_them(peer, events, rounds):
    lines = [f"{action}:{cost}:0.5 {tag}|{features}" for action, cost, tag, features in rounds]
    for line, event in zip(lines, events("\n".join(lines) + "\n"), strict=True):
        (label,) = (example := peer["text"].parse(line)).get_label().costs
        assert (event.outcome, ours(event.features)) == ((label.action - 1, label.cost, 0.5), values_of(example))


@given(st.data(), st.booleans())
def test_blocks_read_as_the_library_reads_them(peer, events, data, shared):
    blocks = []
    for size in (2, *data.draw(st.lists(st.integers(1, 3), max_size=2))):
        played = data.draw(st.integers(0, size - 1))
        lines = [f"{'0:-1:0.25 ' * (at == played)}{data.draw(TAGS)}|{data.draw(FEATURES)} k" for at in range(size)]
        blocks.append([f"shared |{data.draw(FEATURES)}"] * shared + lines)
    for block, event in zip(blocks, events("\n\n".join(map("\n".join, blocks)) + "\n"), strict=True):
        examples = peer["blocks"].parse(block)
        assert ours(event.features) == (values_of(examples.pop(0)) if shared else [])
        described = [(action.tag, ours(action.features)) for action in event.describes]
        assert described == [(each.get_tag(), values_of(each)) for each in examples]
        assert [event.outcome[0]] == [at for at, each in enumerate(examples) if each.get_label().costs]


@given(OBJECTS, st.lists(OBJECTS, min_size=2, max_size=3), st.integers(0, 1), st.sampled_from(["cost", "Cost"]))
def test_json_reads_as_the_library_reads_it(peer, events, context, actions, index, key):
    example = spelled([*context, ("_multi", f"[{','.join(map(spelled, actions))}]")])
    labels = [(f"_label_{key}", -1), ("_label_probability", 0.5), ("_label_Action", index + 1), ("_labelIndex", index)]
    (event,) = events(
        (line := spelled([*labels, ("a", [1, 2]), ("c", example), ("p", [0.5, 0.5])])), vowpal_json.decisions
    )
    shared, *offered = peer["json"].parse(line)[: len(actions) + 1]
    assert ours(event.features) == values_of(shared)
    assert event.outcome == (index, -1, 0.5)
    assert [ours(action.features) for action in event.describes] == list(map(values_of, offered))
    assert offered[index].get_label().costs[0].cost == -1


@pytest.fixture
def log(tmp_path):
    def read(text, **options):
        (tmp_path / "log").write_text(text)
        return read_log(tmp_path / "log", options)

    return read


DECISION = {
    "_label_cost": 1,
    "_label_probability": 0.5,
    "_labelIndex": 1,
    "c": {"u": 1, "_multi": [{"i": 1}, {"i": 2}]},
}


@pytest.mark.parametrize(
    "text",
    [
        "1 2:1:0.5 | u\n2 2:1:0.5 | u\n",
        "'warm,up | u\n2:1:0.5 'a;b | u\nsave_model|\n2:1:0.5 | u\n1:0",
        f"[checkpoint]\n{json.dumps(DECISION)}\n{json.dumps(DECISION).replace('_cost', '_Cost')}\n"
        f"{json.dumps(DECISION)[:30]}",
        '{"u":1,"_label":{"Action":2,"Cost":1,"Probability":0.5}}\n{"u":1,"_label":"2:1:0.5"}\n',
        '{"u":1,"_multi":[{"i":1},{"i":2,"_label":"0:1:0.5"}]}\n' * 2,
    ],
)
def test_other_ways_of_writing_two_rounds(log, text):
    found = log(text)
    assert (found.played.tolist(), found.costs.tolist(), found.covariates.features().encoder.features) == (
        [1, 1],
        [1, 1],
        ("u",),
    )


@pytest.mark.parametrize(
    "describe",
    [
        lambda item, t: f"| id:{1000001 + item}",
        lambda item, t: f"'event{t}:{item} | item{item}",
        lambda item, t: f"'{item} | price:{t + item}",
        lambda item, t: f"| kind={item} price:{t % 7}.5 stock:{t * (item + 1)}",
        lambda item, t: f"| thing{item} {'hot' * (t % 3 == 0)}",
    ],
)
def test_actions_keep_their_identity_when_they_move_and_vary(log, describe):
    random = np.random.RandomState(0)
    rounds = []
    for t in range(600):
        offered = random.permutation(4)[: 2 + t % 3].tolist()
        rounds.append((offered, int(random.choice(offered))))
    lines = (
        "".join(f"{'0:1:0.25 ' * (item == played)}{describe(item, t)}\n" for item in offered) + "\n"
        for t, (offered, played) in enumerate(rounds)
    )
    found = log("".join(lines))
    assert len(found.actions) == 4
    assert found.played.tolist() == [played for _, played in rounds]
    assert {at: menu for menu, members in found.menus.items() for at in members} == {
        at: tuple(sorted(offered)) for at, (offered, _) in enumerate(rounds) if len(offered) < 4
    }


def test_the_interval_covers_the_regret_when_the_offer_varies(tmp_path):
    random = np.random.RandomState(0)
    lines = []
    totals = np.zeros(4)
    paid = 0
    for _ in range(4000):
        offered = random.permutation(4)[:2]
        costs = 1.0 * (random.rand(4) < [0.1, 0.9, 0.8, 0.7])
        totals = totals + np.where(np.isin(range(4), offered), costs, costs[offered].mean())
        paid = paid + costs[offered[0]]
        lines.append(f"{offered[0] + 1}:{costs[offered[0]]}:0.5 {offered[1] + 1} | k\n")
    (tmp_path / "log").write_text("".join(lines))
    found = regret(tmp_path / "log")
    assert 0 < found.low <= paid - totals.min() <= found.high < 1200
    assert "plays uniformly" in str(found.notes)


def test_a_rare_feature_can_be_asked_for(log):
    common = " ".join(f"c{at}" for at in range(200))
    assert log(
        f"1:0:0.5 | {common} vip\n2:0:0.5 | {common}\n", features="vip"
    ).covariates.features().encoder.features == ("vip",)


def test_a_constant_propensity_and_open_bandit_pipelines_feedback():
    frame = pd.DataFrame({"x0": [0, 1, 1], "action": [0, 2, 2], "reward": [1, 0, 1]})
    feedback = {"n_actions": 3, "context": frame[["x0"]].to_numpy(), "position": None, "pscore": np.full(3, 1 / 3)}
    named = read_log(frame, {"propensity": "1/3", "actions": "0,1,2"})
    for found, order in ((named, ("0", "1", "2")), (read_log(feedback | dict(frame), {}), ("0", "2", "1"))):
        assert (found.actions, found.covariates.features().encoder.features) == (order, ("x0",))
        assert (found.costs.tolist(), found.propensities.tolist()) == ([0, 1, 0], [1 / 3] * 3)
    for options, message in (({}, 'propensity="1/2"'), ({"propensity": 2}, "a chance in")):
        with pytest.raises(InputError, match=message):
            read_log(frame, options)
