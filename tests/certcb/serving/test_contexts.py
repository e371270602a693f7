"""A live row is read as it was in the sample, by the learner and by its advisor."""

import copy
import json
import sqlite3
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import certcb
from certcb import LiveLearner

THREE = np.array([0.1, 0.7, 0.3] * 4)
COLUMNS = {
    "float32": THREE.astype("float32"),
    "float16": THREE.astype("float16"),
    "widened": THREE.astype("float32").astype(float),
    "Float32": pd.array([*THREE[:-1], None], dtype="Float32"),
    "category": pd.Categorical(THREE.astype("float32")),
    "Int64": pd.array([1, 5, None] * 4, dtype="Int64"),
    "boolean": pd.array([True, False, None] * 4, dtype="boolean"),
    "Decimal": [Decimal(each) for each in ("0.1", "0.70", "3")] * 4,
    "date": pd.to_datetime(["2024-01-01 00:00:00", "2024-01-01 10:30:00", None] * 4),
    "zoned": pd.to_datetime(["2024-01-01", "2024-06-01", "2025-01-01"] * 4).tz_localize("Europe/Paris"),
    "span": pd.to_timedelta([1, 2, 3] * 4, unit="D"),
    "text": pd.array(["Red", " red", None] * 4, dtype="string"),
    "object": [{"k": 1}, {"k": 2}, {"k": 3}] * 4,
}
WAYS = {
    "iterrows": lambda frame: [row for _, row in frame.iterrows()],
    "itertuples": lambda frame: list(frame.itertuples()),
    "itertuples without index": lambda frame: list(frame.itertuples(index=False)),
    "to_dict": lambda frame: frame.to_dict("records"),
    "one-row frames": lambda frame: [frame.iloc[[at]] for at in range(len(frame))],
    "to_numpy": lambda frame: list(frame.to_numpy()),
    "tolist": lambda frame: frame.to_numpy().tolist(),
    "to_records": lambda frame: list(frame.to_records(index=False)),
}


@pytest.mark.parametrize("categorical", [None, "a value"])
@pytest.mark.parametrize("other", [["p", "q"], [1.5, 2.5]])
@pytest.mark.parametrize("kind", COLUMNS)
def test_however_pandas_hands_a_row_over_it_has_the_samples_features(tmp_path, kind, other, categorical):
    frame = pd.DataFrame({"a value": COLUMNS[kind], "other": other * 6})
    table = certcb.read_table(frame.assign(y=[0, 1] * 6), label="y", categorical=categorical)
    learner = LiveLearner(frame, ["a", "b"], learner="softmin", policy="tree:1", categorical=categorical)
    for way in WAYS.values():
        for row in way(frame):
            learner.choose(row)
    learner.save(tmp_path / "t")
    seen = [json.loads(line)["x"] for line in (tmp_path / "t").read_text().splitlines()[1:]]
    wanted = ["".join("01"[bit] for bit in row) for row in table.contexts.tolist()]
    assert len(set(wanted)) > 2
    assert {name: seen[12 * at : 12 * at + 12] for at, name in enumerate(WAYS)} == dict.fromkeys(WAYS, wanted)


def test_a_count_that_was_only_0_or_1_may_be_2_in_every_form_of_a_rule():
    rule = certcb.solve(certcb.read_table(pd.DataFrame({"returns": [0, 1], "y": ["no", "yes"]}), label="y")).fitted
    new = pd.DataFrame({"returns": [0, 1, 2, -1, None]})
    scope = {}
    database = sqlite3.connect(":memory:")
    exec(rule.to_python(), scope)
    new.to_sql("new", database)
    by_sql = [action for (action,) in database.execute(f"SELECT {rule.to_sql()} FROM new")]
    by_python = [scope["choose"](row) for row in new.to_dict("records")]
    assert rule.predict(new) == by_sql == by_python == ["no", "yes", "yes", "no", "no"]
    assert LiveLearner(new[:2], ["a", "b"], learner="softmin").choose({"returns": 2}).id == 1


@pytest.mark.parametrize("cell", ["1e999", "-nan", "inf", "nan(1)"])
def test_both_readers_of_a_large_file_agree_on_an_odd_cell(tmp_path, cell):
    lines = [f"{at / 7000:.9f},{'x' * 330},{at % 2}" for at in range(7000)]
    found = []
    lines[6900] = f"{cell},x,1"
    for blank in ([], [""]):
        (path := tmp_path / "a.csv").write_text("\n".join(["v,pad,y", *lines[:100], *blank, *lines[100:], ""]))
        try:
            found.append(certcb.read_table(path, label="y", thresholds=2).features)
        except certcb.InputError:
            found.append("refused")
    assert found[0] == found[1]


ROWS = [{"u": u / 3, "colour": colour, "label": "ab"[u % 2]} for u in range(6) for colour in ("Red", "blue")]


def chances(advisor, dress=dict, after=lambda context: None, rounds=60):
    learner = LiveLearner(ROWS, ["a", "b"], learner="softmin", advisor=advisor, ignore="label", window=2, seed=0)
    found = []
    for at in range(rounds):
        choice = learner.choose(context := dress(ROWS[at * 5 % 12]))
        after(context)
        learner.learn(int(choice.action != ROWS[at * 5 % 12]["label"]), choice.id)
        found.append(choice.probability)
    return found, learner


@pytest.mark.filterwarnings("error:.*the advisor")
@pytest.mark.parametrize("name", ["vw", "LinUCB", "Corral"])
def test_an_advisor_that_certcb_runs_sees_just_the_features_columns_as_they_were_read(name):
    coba = pytest.importorskip("coba")
    make = {
        "vw": lambda: "vw",
        "LinUCB": coba.LinUCBLearner,
        "Corral": lambda: coba.CorralLearner([coba.RandomLearner(), coba.VowpalEpsilonLearner()]),
    }[name]
    plain = chances(make())[0]
    assert chances(make(), lambda row: {"u": repr(row["u"]), "colour": row["colour"].upper(), "id": 2**128})[0] == plain
    assert chances(make(), after=dict.clear)[0] == plain
    assert chances(make(), lambda row: row | {"u": 0.0})[0] != plain


def test_a_users_advisor_gets_each_rounds_own_context_and_keywords():
    pytest.importorskip("coba")
    pairs = []

    class Noting:
        def predict(self, context, actions):
            return actions[0], 1.0, {"seen": dict(context)}

        def learn(self, context, action, reward, probability, seen):
            pairs.append((context, seen))

    chances(Noting(), after=dict.clear, rounds=9)
    assert pairs == [(ROWS[at * 5 % 12],) * 2 for at in range(6)]


def test_vowpal_wabbits_model_goes_with_a_save_a_folder_and_a_copy(tmp_path):
    pytest.importorskip("vowpalwabbit")
    flags = f"vw:--squarecb -q sa -f {tmp_path}/final.vw"
    learner = LiveLearner(ROWS, ["a", "b"], learner="softmin", advisor=flags, seed=0, out=tmp_path / "live")
    for row in ROWS * 10:
        choice = learner.choose(row)
        learner.learn(int(choice.action != row["label"]), choice.id)
    learner.save(tmp_path / "saved.jsonl")
    wanted = learner.advisor.advise({"label": "a"}, ["a", "b"])
    others = [copy.deepcopy(learner)]
    learner.close()
    others += [LiveLearner.load(tmp_path / name, advisor=flags) for name in ("saved.jsonl", "live")]
    assert wanted[0] > 0.7
    assert (tmp_path / "final.vw").exists()
    for other in others:
        with other:
            assert other.advisor.advise({"label": "a"}, ["a", "b"]) == pytest.approx(wanted)
    (tmp_path / "saved.jsonl.vw").write_bytes(b"torn")
    with pytest.warns(Warning, match="starts again"):
        assert LiveLearner.load(tmp_path / "saved.jsonl", advisor=flags).advisor.advise({}, ["a", "b"]) == [0.5, 0.5]
