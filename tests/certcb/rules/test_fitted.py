"""A fitted rule on raw rows, in a file, as SQL and as Python."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import certcb
from certcb.data.table import penguins_file
from tests.certcb.trials.trials import COLUMNS, trial

NAMES = ["x", "two words", 'a"b', "it's", "select", "größe", "a;--", "{x}", "%s", "back\\slash", "row", "x) OR (1"]
WORDS = [
    "red",
    "Red",
    "O'Neil",
    'say "hi"',
    "ÉCOLE",
    "école",
    "Straße",
    "%",
    "x'); DROP TABLE t; --",
    "7",
    "a\\",
    "ΟΔΟΣ",
]
CELLS = [
    st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300),
    st.sampled_from([0.1, 0.1 + 2**-56, 0.3, 0.1 + 0.2, -0.0, 1e-7, 2.5, 1e22]),
    st.integers(-5, 5),
    st.integers(0, 1),
    st.booleans(),
    st.sampled_from(WORDS),
    st.dates(pd.Timestamp("2020-01-01").date(), pd.Timestamp("2020-03-01").date()).map(str),
]
ACTIONS = ["yes", "it's", 'a "b"', "=1+1", "\\n"]


@st.composite
def tables(draw):
    """Rows to fit, their labels, and other rows of the same kinds."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    row = st.fixed_dictionaries({name: st.one_of(*[draw(st.sampled_from(CELLS))] * 3, st.none()) for name in names})
    rows = draw(st.lists(row, min_size=8, max_size=16))
    labels = draw(st.lists(st.sampled_from(ACTIONS), min_size=len(rows), max_size=len(rows)))
    return rows, labels, draw(st.lists(row, max_size=5))


def in_sqlite(fitted, rows, kind=""):
    with closing(sqlite3.connect(":memory:")) as database:
        names = ", ".join('"' + name.replace('"', '""') + f'" {kind}' for name in rows[0])
        database.execute(f"CREATE TABLE t ({names})")
        values = [[row[name] for name in rows[0]] for row in rows]
        database.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(rows[0]))})", values)
        return [action for (action,) in database.execute(f"SELECT {fitted.to_sql()} FROM t ORDER BY rowid")]


def in_python(fitted, rows):
    exec(code := fitted.to_python(), names := {})
    assert "import " not in code
    return [names["choose"](row) for row in rows]


@settings(max_examples=max(200, settings().max_examples))
@given(tables(), st.sampled_from([("tree:3", None), ("tree:2", "all"), ("list:2x2", 3)]))
def test_predict_sql_and_python_agree_and_give_the_value_of_solve(drawn, choice):
    rows, labels, others = drawn
    labelled = [row | {"label": label} for row, label in zip(rows, labels, strict=True)]
    try:
        table = certcb.read_table(labelled, label="label", thresholds=choice[1])
    except certcb.InputError:
        assume(False)
    solution = certcb.solve(table, policy=choice[0], oracle="dp")
    with TemporaryDirectory() as folder:
        solution.fitted.save(Path(folder, "rule.json"))
        fitted = certcb.load_policy(Path(folder, "rule.json"))
    assert sum(map(str.__ne__, fitted.predict(rows), labels)) == solution.value
    flags = [each.column for each in fitted.encoder.questions if each.kind == "flag"]
    numbers = [each.column for each in fitted.encoder.questions if each.kind != "equals" and not each.is_date]
    rows += [
        row
        for row in others
        if all(row[name] in (0, 1, None) for name in flags) and not any(isinstance(row[n], str) for n in numbers)
    ]
    assert fitted.predict(rows) == in_sqlite(fitted, rows) == in_python(fitted, rows)


@pytest.fixture(scope="module")
def birds():
    return pd.read_csv(penguins_file())


@pytest.fixture(scope="module")
def solution():
    return certcb.solve(certcb.penguins(), policy="tree:3", oracle="dp")


def test_every_form_of_the_rows_gives_the_same(birds, solution):
    fitted = solution.fitted
    actions = fitted.predict(birds)
    assert (birds.species != actions).sum() == solution.value < 20
    needed = birds[list(fitted.columns)[::-1]]
    for form in (penguins_file(), needed, needed.to_dict("records"), needed.to_dict("list"), needed.convert_dtypes()):
        assert fitted.predict(form) == actions
    assert fitted.predict(birds.iloc[5]) == fitted.predict(birds.iloc[5].to_dict()) == actions[5:6]
    with penguins_file().open() as file:
        texts = list(csv.DictReader(file))
    assert in_sqlite(fitted, texts, "TEXT") == in_python(fitted, texts) == actions
    assert in_python(fitted, [row for _, row in birds.iterrows()]) == actions


def test_unseen_categories_empty_cells_and_missing_columns():
    rows = [{"home": home, "age": age} for home in ("farm", "flat", "tent") for age in (1, 2, 3, 9, 9)]
    labelled = [row | {"y": "a" if row["home"] == "farm" else "b" if row["age"] < 5 else "c"} for row in rows]
    fitted = certcb.solve(certcb.read_table(labelled, label="y"), oracle="dp").fitted
    odd = [{"home": "boat", "age": 1}, {"home": None, "age": None}, {"home": " FARM", "age": float("nan")}]
    assert fitted.predict(odd) == in_sqlite(fitted, odd) == in_python(fitted, odd) == ["b", "c", "a"]
    assert fitted.predict(pd.DataFrame(rows)[:0]) == fitted.predict([]) == []
    with pytest.raises(certcb.InputError, match="unknown column 'age'"):
        fitted.predict([{"home": "farm"}])
    with pytest.raises(certcb.InputError, match=r"'age'.*'old' is not a number"):
        fitted.predict([{"home": "farm", "age": "old"}])


@pytest.mark.parametrize("thresholds", [3, "all"])
def test_a_float32_that_a_database_widens_stays_on_its_side(thresholds):
    frame = pd.DataFrame({"x": np.float32([0.5, 1.7206267, 3]), "y": ["a", "a", "b"]})
    fitted = certcb.solve(certcb.read_table(frame, label="y", thresholds=thresholds), oracle="dp").fitted
    assert in_sqlite(fitted, frame.to_dict("records")) == fitted.predict(frame) == ["a", "a", "b"]
    close = [{"x": 1.7206267, "y": "a"}, {"x": 1.720626701, "y": "b"}]
    assert certcb.solve(certcb.read_table(close, label="y", thresholds=thresholds)).fitted.predict(close) == ["a", "b"]


def test_a_policy_refuses_raw_rows_and_points_to_the_fitted_rule(birds, solution):
    width = len(solution.features)
    for raw in (np.full((2, width), 39.1), np.full((2, width), np.nan), np.full((2, width), "0"), birds):
        with pytest.raises(certcb.InputError, match=r"fitted\.predict"):
            solution.policy.predict(raw)
    assert solution.policy.predict(np.ones((1, width))) == solution.policy.predict([[True] * width])


def test_run_and_regret_give_fitted_rules_too(cli, birds):
    played = cli(
        "run", "--learner", "softmin", "--rounds", 1500, "--no-audit", "--out", "run", "--save", "a.json", "--json"
    )
    assert list(certcb.load_policy("a.json").rules) == played.json["rules"]
    assert cli("regret", "run", "--save", "b.json").status == 0
    for name in ("a.json", "b.json"):
        assert (birds.species == cli("predict", name, penguins_file(), "--json").json["actions"]).mean() > 0.7
    log = trial("one threshold", 4000, 0)
    found = certcb.regret(log, **COLUMNS)
    assert found.fitted.rules == found.rules
    assert len(found.fitted.predict(log)) == 4000


def test_a_policy_from_a_table_is_saved_for_its_pool(pets, tmp_path):
    table = certcb.read_table(pets, label="pet")
    solution = certcb.solve(table, policy=[lambda _: "cat", lambda x: "cat" if x["weight <= 2.5"] else "dog"])
    solution.fitted.save(tmp_path / "rule.json")
    assert (pd.read_csv(pets).pet != certcb.load_policy(tmp_path / "rule.json").predict(pets)).sum() == solution.value
    with pytest.raises(certcb.InputError, match="is code or a table, and cannot be exported"):
        solution.fitted.to_sql()


def test_the_commands(cli, tmp_path):
    (tmp_path / "in.csv").write_text("x,y\n1,=a\n2,=a\n8,-1\n9,-1\n")
    (tmp_path / "new.csv").write_text("other,x\nk,0\n,\nm,50\n")
    assert cli("solve", "in.csv", "--label", "y", "--features", "x", "--save", "rule.json").status == 0
    assert cli("predict", "rule.json", "new.csv").out == "=a\n-1\n"
    assert cli("predict", "rule.json", "new.csv", "--out", "out.csv").status == 0
    assert (tmp_path / "out.csv").read_text() == "row,action\n1,'=a\n3,-1\n"
    assert cli("export", "rule.json").out.startswith("CASE")
    assert "def choose" in cli("export", "rule.json", "--to", "python").out
    for refused in (
        ("export", "rule.json", "--to", "java"),
        ("predict", "rule.json", "new.csv", "--out", "new.csv"),
        ("predict", "in.csv", "new.csv"),
        ("predict", "absent.json", "new.csv"),
        ("solve", "in.csv", "--label", "y", "--save", "in.csv"),
        ("run", "--save", "nowhere/rule.json"),
    ):
        assert cli(*refused).status == 2, refused
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.update(version=3),
        lambda data: data.pop("actions"),
        lambda data: data.update(actions=["only"]),
        lambda data: data.update(features=[]),
        lambda data: data["features"][0].update(kind="eval"),
        lambda data: data["features"][0].update(kind="flag", value="__import__('os')"),
        lambda data: data["features"][0].update(kind="at_most", value="nan"),
        lambda data: data.update(missing=[["x"]]),
    ],
)
def test_a_damaged_file_is_refused(solution, tmp_path, damage):
    damage(data := solution.fitted.to_json())
    (tmp_path / "rule.json").write_text(json.dumps(data))
    with pytest.raises(certcb.InputError, match=r"rule\.json"):
        certcb.load_policy(tmp_path / "rule.json")
