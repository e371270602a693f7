"""A round reads as it was written, and a line that is malformed in any way gets its number."""

import gzip
import json
from fractions import Fraction as F

import pytest

from oracles import InputError
from proofs.transcript import Number, Transcript, Vector, lines, reader
from proofs.transcript.rounds import Outcome, is_importance_weight, policies_costs
from proofs.transcript.values import parse_number, parse_vector
from tests.proofs.transcript.lines import ABSENT, CHOICE, HEADER, ROUND, SOFTMIN, changed

ADVISED = SOFTMIN | {"relaxation": SOFTMIN["relaxation"] | {"advisor": True}}
PRICED = SOFTMIN | {"policy": HEADER["policy"] | {"capacity": [{"action": 0, "share": "1/2"}]}}
TABLE = HEADER | {"version": 2, "policy": {"kind": "table", "policies": [[0, 1, 0]]}}
DIGEST = {"playout": ABSENT, "digest": "0123abcd"}


@pytest.fixture
def opened(tmp_path):
    def write(*objects, tail=b""):
        text = "".join(each if isinstance(each, str) else json.dumps(each) + "\n" for each in objects)
        (tmp_path / "transcript.jsonl").write_bytes(text.encode() + tail)
        return Transcript(tmp_path)

    return write


def test_a_round_says_what_was_written(opened):
    other = {"t": 2, "x": "11", "action": 0, "costs": [0, 0.5, 1], "playout": [["00", 2, 1], [0, 0, 1]]}
    transcript = opened(HEADER, ROUND, ROUND | other, ROUND | {"t": 3, "x": "11", "digest": "0"})
    first, second, third = transcript.rounds()
    assert (first.t, first.context, first.action, first.q.values) == (1, 1, 2, (F(1, 6), F(1, 6), F(2, 3)))
    assert [each.value for each in (first.paid, first.keep, first.estimate)] == [F(1, 2), F(1, 8), 0]
    assert first.playout.tolist() == third.playout.tolist() == [[0, 1, -1], [1, 0, 1]]
    assert first.costs is None
    assert (second.context, third.context, second.playout.tolist()) == (2, 2, [[3, 2, 1], [0, 0, 1]])
    assert (second.costs.floats, second.costs.inexact, first.q.inexact) == ((0, 0.5, 1), True, False)
    assert transcript.domain().weights.tolist() == [5, 2, 0, 0]
    assert transcript.events_read == 3
    assert len(list(transcript.events())) == transcript.events_read == 3


@pytest.mark.parametrize(
    ("header", "line", "words"),
    [
        (HEADER, [1], "must be a JSON object"),
        (SOFTMIN, ["outcome"], "must be a JSON object"),
        *((HEADER, ROUND | {"t": t}, "t must be 1") for t in (0, 2, 1.0, True)),
        *((HEADER, ROUND | {"x": x}, "each 0 or 1") for x in ("0", "012", "0x", 10, ["01"], ["0", "1"])),
        (TABLE, ROUND | {"x": "11"}, "known only on the pool"),
        *((HEADER, ROUND | {"action": action}, "action") for action in (-1, 3, "1", True)),
        *((HEADER, ROUND | {key: bad}, "list of 3") for key in ("q", "costs") for bad in ("abc", [1, 0], [0] * 4)),
        *((HEADER, changed(ROUND, {key: ABSENT}), f"key '{key}'") for key in ("cost", "keep", "estimate", "playout")),
        (HEADER, changed(ROUND, DIGEST), "needs the header's seed"),
        (HEADER | {"seed": 1}, changed(ROUND, DIGEST | {"digest": 5}), "key 'playout'"),
        (HEADER, ROUND | {"playout": {}}, "playout must be a list"),
        *((HEADER, ROUND | {"playout": [entry]}, "entry must be") for entry in ("abc", [0, 0], [0, 0, 1, 1])),
        *((HEADER, ROUND | {"playout": [[row, 0, 1]]}, "pool index") for row in (-1, 3, True)),
        *((HEADER, ROUND | {"playout": [[0, action, 1]]}, "entry's action") for action in (-1, 3, True)),
        *((HEADER, ROUND | {"playout": [[0, 0, sign]]}, "sign") for sign in (0, 2, -2, True)),
        *((SOFTMIN, CHOICE | {"offered": bad}, "offered") for bad in ([], [0, 0], [0, 3], [-1, 0], [True], 1)),
        (ADVISED, CHOICE, "key 'advice'"),
        *((PRICED, CHOICE | {"prices": prices}, "prices must have 1") for prices in (1, [], [0, 0])),
        (HEADER, {"outcome": 1, "cost": 1}, "key 't'"),
        (SOFTMIN, {"cost": 1}, "key 't'"),
        (SOFTMIN, {"outcome": 1, "cost": 1}, "earlier round"),
    ],
)
def test_a_malformed_round_is_refused(opened, header, line, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        list(opened(header, line).rounds())


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([CHOICE | {"cost": 1}, {"outcome": 1, "cost": 1}], "earlier round"),
        ([CHOICE, {"outcome": 1, "cost": 1}, {"outcome": 1, "cost": 0}], "earlier round"),
        ([CHOICE, {"outcome": True, "cost": 1}], "earlier round"),
        ([CHOICE, {"outcome": 1}], "lacks the key 'cost'"),
        ([CHOICE | {"t": t} for t in range(1, 5)], "past the header's 3"),
    ],
)
def test_each_round_comes_once_and_has_one_cost(opened, events, words):
    with pytest.raises(InputError, match=f"line {len(events) + 1}: .*{words}"):
        list(opened(SOFTMIN, *events).rounds())


def test_rounds_come_in_the_order_of_their_costs(opened):
    events = CHOICE, CHOICE | {"t": 2, "outcome": 9}, CHOICE | {"t": 3, "cost": 1}, {"outcome": 2, "cost": "1/4"}
    transcript = opened(SOFTMIN, *events)
    assert [(each.t, each.cost and each.cost.value) for each in transcript.rounds()] == [(3, 1), (2, 0.25), (1, None)]
    assert transcript.events_read == 4
    assert next(transcript.events()).paid.value == 0


def test_the_lines_of_exponential_weights_read_back(opened):
    q = Vector([0.5, 0.25, 0.25], inexact=True)
    half = Number(F(1, 2))
    whole = lines.choice_line(2, "10", q, 1, half, Vector([F(1), F(1, 2), F(0)]), [0, 1], q, [1.5], 0.75)
    texts = lines.choice_line(1, "01", q, 0, None, None, [2, 1, 0], q, [0.0]), whole, lines.outcome_line(1, half, 0.5)
    first, second, outcome = opened(PRICED | {"relaxation": ADVISED["relaxation"]}, *texts).events()
    assert (first.cost, first.costs, first.weighing.offered, first.weighing.gaps) == (None,) * 4
    offered, advice, prices, gaps = second.weighing[:4]
    assert (offered, advice.floats, prices, gaps, second.cost.value) == ((0, 1), q.floats, (1.5,), 0.75, 0.5)
    assert isinstance(outcome, Outcome)
    assert (outcome.t, outcome.cost.value, outcome.gaps) == (1, 0.5, 0.5)
    assert (policies_costs(second).floats, policies_costs(second).inexact) == ((1, 0.5, 0.75), True)
    assert policies_costs(first) is None
    assert policies_costs(second._replace(weighing=first.weighing)) is second.costs
    assert json.loads(lines.choice_line(1, "01", q, 0)) == {"t": 1, "x": "01", "q": [0.5, 0.25, 0.25], "action": 0}


def test_the_lines_of_other_learners_read_back(opened):
    q = Vector([F(1, 2), F(1, 4), F(1, 4)])
    one = Number(F(1))
    (plain,) = opened(HEADER | {"relaxation": None}, lines.round_line(1, "01", q, 0, one)).rounds()
    (hashed,) = opened(
        HEADER | {"seed": 0}, lines.round_line(1, "01", q, 0, one, q, lines.Coin(one, one), "ab")
    ).rounds()
    (weighted,) = opened(HEADER, ROUND | {"keep": None, "estimate": "3/4"}).rounds()
    (forced,) = opened(SOFTMIN, CHOICE | {"offered": [2]}).rounds()
    assert (plain.keep, hashed.digest, weighted.keep, forced.weighing.offered) == (None, "ab", None, (2,))


def test_a_line_that_repeats_another_reads_as_it_would_alone(opened):
    texts = [changed(ROUND, DIGEST | {"t": t, "digest": f"{t:08x}", "action": t // 4}) for t in range(1, 6)]
    transcript = opened(HEADER | {"seed": 1, "rounds": 5}, *texts)
    found = [(each.t, each.action, each.digest, each.playout, each.keep.value) for each in transcript.rounds()]
    assert found == [(t, t // 4, f"{t:08x}", None, F(1, 8)) for t in range(1, 6)]
    assert transcript.events_read == 5
    assert {len(each) for each in transcript.rounds()} == {12}
    for rounds, order in ((2, (0, 1, 2)), (5, (0, 2)), (5, (0, 1, 1)), (5, (0, 1, 0))):
        with pytest.raises(InputError, match=f"line {len(order) + 1}:"):
            list(opened(HEADER | {"seed": 1, "rounds": rounds}, *(texts[at] for at in order)).rounds())


@pytest.mark.parametrize("key", ['"t"', '"\\u0074"'])
def test_a_repeated_line_cannot_hide_another_round_number(opened, key):
    rest = json.dumps(changed(ROUND, DIGEST | {"t": ABSENT}))[1:]
    with pytest.raises(InputError, match="line 3: t must be 2"):
        list(opened(HEADER | {"seed": 1}, *(f'{{"t":{t},{key}:1,{rest}\n' for t in (1, 2))).rounds())


def test_only_a_last_round_that_was_cut_off_is_left_out(opened):
    transcript = opened(HEADER, "\n", ROUND, tail=b'{"t": 2')
    assert (len(list(transcript.rounds())), transcript.torn_line, len(list(transcript.lines()))) == (1, 4, 2)
    assert opened(HEADER, tail=b'{"t"').header
    assert list(opened(HEADER, tail=b"{}").lines())[1] == "{}\n"
    assert not list((transcript := opened(HEADER, tail=b'{"t"')).rounds())
    assert transcript.torn_line == 2
    for before, tail, where in (
        ([HEADER], b'{"t":\n', "2, column"),
        ([HEADER], b"x", "2, column 1:"),
        ([], b"{", "1,"),
    ):
        with pytest.raises(InputError, match=f"line {where}"):
            list(opened(*before, tail=tail).rounds())


def test_a_file_that_cannot_be_read_says_why(opened, tmp_path):
    for path, words in ((tmp_path / "absent", "no such file"), ("/dev/null", "regular file")):
        with pytest.raises(InputError, match=words):
            Transcript(path)
    with pytest.raises(InputError, match="line 1: not a transcript"):
        opened()
    with pytest.raises(InputError, match="line 3: the file is damaged"):
        list(opened(tail=gzip.compress(f"{json.dumps(HEADER)}\n{json.dumps(ROUND)}\n".encode())[:-4]).rounds())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_long_seed_is_read_exactly_in_any_encoding(opened, encoding):
    assert opened(tail=json.dumps(HEADER | {"seed": 2**100 + 1}).encode(encoding)).header.seed == 2**100 + 1


def test_a_line_and_the_contexts_may_reach_their_limits_but_not_pass_them(opened, monkeypatch):
    transcript = opened(HEADER, ROUND | {"x": "11"})
    monkeypatch.setattr(reader, "MAX_LINE", len(json.dumps(HEADER)) + 1)
    monkeypatch.setattr(reader, "MAX_QUERY_CELLS", 9)
    assert len(list(transcript.rounds())) == 1
    assert transcript.domain().shape == (3, 3)
    monkeypatch.setattr(reader, "MAX_LINE", reader.MAX_LINE - 1)
    monkeypatch.setattr(reader, "MAX_QUERY_CELLS", 8)
    for step, words in ((transcript.domain, "more than 8"), (lambda: list(transcript.rounds()), "line 1: a line")):
        with pytest.raises(InputError, match=words):
            step()


@pytest.mark.parametrize(
    ("estimate", "cost", "chance", "weight"),
    [
        *((*numbers, True) for numbers in (("2", "1/2", "1/4"), (2.004, "1/2", "1/4"), ("2", 0.499, "1/4"))),
        ("2", "1/2", 0.2505, True),
        *((estimate, "1/2", "1/4", False) for estimate in ("2.001", 2.0041, 1.9959)),
    ],
)
def test_an_importance_weight_may_be_rounded(estimate, cost, chance, weight):
    assert is_importance_weight(*(parse_number(each, "it") for each in (estimate, cost, chance))) == weight


@pytest.mark.parametrize(
    ("given", "inexact"),
    [(1, 0), (1.0, 1), ("1/3", 0), ("0.83333", 0), ("0.833333", 1), ("123.45", 0), ("123.456", 1), ("1234567", 0)],
)
def test_a_number_is_exact_unless_it_may_have_been_rounded(given, inexact):
    number = parse_number(given, "it")
    vector = parse_vector([given, "1/7"], 2, "it")
    assert number.inexact == vector.inexact == vector.numbers[1].inexact == inexact
    assert vector.values[1] == F(1, 7)
    assert (again := parse_number(json.loads(number.json), "it")).value == number.value
    assert again.inexact == inexact
    assert parse_vector(json.loads(vector.json), 2, "it").inexact == inexact


def test_a_number_too_large_for_a_float_keeps_its_sign():
    assert parse_vector(["1e999", "-1e999", "1/2"], 3, "it").floats == (1e300, -1e300, 0.5)
    assert parse_vector([0.1, 0.5], 2, "it").values == (F(1, 10), F(1, 2))
    assert not Number(F(1)).inexact
    assert not Vector([F(1)]).inexact
