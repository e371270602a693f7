"""The SQL of a rule or a plan gives what `predict` gives, or else fails, in three real databases."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import certcb
from tests.certcb.rules.databases import ERRORS, opened

NAMES = ["age", "select", "Home town", 'say "hi"', "o'clock", "a.b", "50%", "Größe", "`x`", "a\\b", "?", "[z]"]
WORDS = [
    "Lyon",
    " lyon\t",
    "LYON",
    "New York",
    "new \t york",
    "Straße",
    "STRASSE",
    "Öl",
    "O\u0308l",
    "ＯＬ",
    "ol",
    "a*",
]
WORDS += ["[a]", "a?", "^a", "a-z", "it's", "x\\y", "100%", "a_b", "Общество (ООО)", "ΟΔΟΣ", "οδος", "NA", "", "a.b"]
TIMES = ["2024-01-02", "2024-01-02T00:00:00Z", "2024-01-02 00:00:00.0004", "2024-01-02T05:30:00+05:30", " 2024-01-03 "]
TIMES += ["2024-01-01T23:59:59.9999Z", "2024-01-02 10:15", "2024-01-02T10:15Z", "2024-01-01 20:00:00-04:00", "n/a"]
KINDS = [
    st.integers(-3, 3),
    st.sampled_from([2**53, 2**53 + 2, -(2**62), 5]),
    st.floats(allow_nan=False, allow_subnormal=False),
    st.sampled_from([0.1, 0.1 + 0.2, 0.3, 1e-7, 1e22, float("inf")]),
    st.booleans(),
    st.sampled_from(WORDS),
    st.sampled_from(["1", " 2 ", "\t-0.5", "+3.", ".25", "1e3", "1E-2", "NA", "?", "", "-inf"]),
    st.sampled_from(["yes", "No", " TRUE ", "false", "null"]),
    st.sampled_from(TIMES),
    st.dates(date(1969, 12, 30), date(1970, 1, 3)),
    st.datetimes(datetime(2024, 3, 31, 0, 59, 59), datetime(2024, 3, 31, 1, 0, 1)),
]


@pytest.fixture(scope="module", params=["sqlite", "duckdb", "postgres"])
def database(request):
    with opened(request.param) as found:
        yield found


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=2, unique=True))
    row = st.fixed_dictionaries(
        {name: st.one_of(kind := draw(st.sampled_from(KINDS)), kind, st.none()) for name in names}
    )
    return [{name: each[name] for name in names} for each in draw(st.lists(row, min_size=8, max_size=16))]


@settings(max_examples=max(60, settings().max_examples))
@given(rows=tables(), seed=st.integers(0, 99))
def test_a_rule_agrees_with_predict_on_awkward_names_types_and_cells(database, rows, seed):
    labels = np.random.RandomState(seed).choice(["it's", "-10%", "line\\"], len(rows) - 2).tolist()
    try:
        table = [row | {"label": label} for row, label in zip(rows, labels, strict=False)]
        rule = certcb.solve(table, label="label", policy="tree:3", oracle="dp", features=list(rows[0])).fitted
        wanted = rule.predict(rows)
    except certcb.InputError:
        assume(False)
    database.load(rows)
    assert database.actions(rule) == wanted


def rule_on(values, **options):
    rows = [{"x": value, "label": "ab"[at == 0]} for at, value in enumerate(values)] * 3
    return certcb.solve(rows, label="label", policy="tree:1", oracle="dp", **options).fitted


@pytest.mark.parametrize(
    ("known", "cell"),
    [
        ([1, 2, 3], "old"),
        ([1, 2, 3], "1,200"),
        ([1, 2, 3], "2 kg"),
        (["1,5", "2,5", "1.003,5"], "1.200"),
        (["2024-01-01", "2024-01-02", "2024-01-03"], "13/01/2024"),
        (["2024-01-01", "2024-01-02", "2024-01-03"], "2024-02-30"),
        (["Lyon", "Porto", "Bergen"], "Ly\u200bon"),
    ],
)
def test_a_cell_that_it_could_misread_stops_the_query(database, known, cell):
    database.load([{"x": cell}])
    with pytest.raises(ERRORS, match=r"certcb: x must be|out of range"):
        database.actions(rule_on(known))


def test_a_column_that_is_missing_stops_the_query(database):
    database.load([{"y": "Lyon"}])
    with pytest.raises(ERRORS):
        database.actions(rule_on(["Lyon", "Porto", "Bergen"]))


def test_codes_and_marks_for_an_empty_cell_are_read_as_numbers_too(database):
    for rule in (rule_on([1, 2, 3], categorical="x"), rule_on([1, 2, 3, -999], missing="-999")):
        for rows in ([{"x": each} for each in values] for values in ([1.0, 2.0, -999.0], [True, False], [1, -999])):
            database.load(rows)
            assert database.actions(rule) == rule.predict(rows)


@pytest.fixture(scope="module")
def plan():
    random = np.random.RandomState(0)
    log = pd.DataFrame({"member": random.rand(600) < 0.5, "action": random.choice(["mail", "none"], 600)})
    log["reward"] = ((log.action == "mail") == log.member) * (random.rand(600) < 0.5)
    return certcb.plan(log, propensity=0.5, policy="tree:1", floor={"none": 0.2})


PEOPLE = [{"member": bool(at % 2), "u": u} for at, u in enumerate([0.0, *np.linspace(1e-7, 0.9999999, 99).tolist()])]


def test_a_plan_draws_as_predict_does_from_a_table_in_a_schema_or_with_a_point_in_its_name(database, plan):
    wanted = list(zip(*plan.predict(PEOPLE, uniforms=[row["u"] for row in PEOPLE]), strict=True))
    database.load(PEOPLE)
    database.load(PEOPLE, '"next.week"')
    schema = "public" if database.dialect == "postgres" else "main"
    for table in ("people", f"{schema}.people", '"next.week"', f'{schema}."next.week"'):
        assert database.drawn(plan, table) == wanted


@pytest.mark.parametrize("change", [{"u": 1.0}, {"u": -0.1}, {"u": None}, {"u": "abc"}, {"propensity": 1.0}])
def test_a_plan_fails_on_a_bad_uniform_number_or_a_column_that_it_would_add(database, plan, change):
    database.load([PEOPLE[0] | change])
    with pytest.raises(ERRORS, match=r"u must be a number from 0|(?i:ambiguous)"):
        database.drawn(plan)


def test_what_cannot_be_exported_is_refused(plan):
    for given_, words in (
        ({"dialect": "oracle"}, "dialect"),
        ({"table": "a..b"}, "table"),
        ({"uniform": "member"}, "ask"),
    ):
        with pytest.raises(certcb.InputError, match=words):
            plan.to_sql(**given_)
