"""What a header may declare, up to the edge of each limit, and that it reads back as it was written."""

from fractions import Fraction as F

import pytest

from oracles import InputError
from proofs.theory.relaxation import Relaxation
from proofs.theory.softmin import SoftMin
from proofs.transcript import Header, header, lines
from tests.proofs.transcript.lines import ABSENT, HEADER, SOFTMIN, changed

TABLE = {"kind": "table", "policies": [[0, 1, 0], [2, 2, 2]]}
BUDGET = {"name": "money", "usage": {"10": [1, 0, 0], "01": [1, 0, 0]}, "limit": 1}


def read(base=HEADER, **change):
    return Header.from_json(changed(base, change))


def relaxed(base=HEADER, **change):
    return read(base, relaxation=changed(base["relaxation"], change))


def test_a_header_says_what_was_written():
    found = read(seed=0, settings={"a": 1})
    assert (found.relaxation, found.rounds, found.seed) == (Relaxation(F(1, 2), F(2), F(1, 3)), 3, 0)
    assert (found.pool, found.listed, found.domain.weights.tolist()) == ({"10": 0, "01": 1}, (0, 1, 0), [5, 2])
    assert found.auditable
    assert found.pooled
    assert not (found.endless)
    assert not (found.approximate_oracle)
    assert not (found.rounded)
    assert found.settings == {"a": 1}
    assert not read(relaxation=None).auditable
    assert read(SOFTMIN).auditable
    plain = Header(3, found.domain, None, "fresh", "oblivious")
    assert (plain.approximate_oracle, plain.endless, plain.pooled) == (False, False, True)


@pytest.mark.parametrize(
    ("base", "change", "version"),
    [
        (HEADER, {"approximate_oracle": True, "seed": 5}, 1),
        (HEADER, {"relaxation": {"gamma": 0.5, "noise_scale": "1", "charge": 0.25, "playout": "persistent"}}, 1),
        (HEADER, {"version": 2, "relaxation": None, "rounds": None}, 2),
        (HEADER, {"version": 2, "policy": TABLE}, 2),
        (HEADER, {"version": 2, "policy": HEADER["policy"] | {"budgets": [BUDGET]}}, 2),
        (SOFTMIN, {"relaxation": {"kind": "softmin", "rate": 0.5, "mix": 0.25, "advisor": True}}, 2),
        (SOFTMIN, {"relaxation": {"kind": "softmin", "rate": "adaptive", "mix": 0, "advisor": False}}, 2),
        (SOFTMIN, {"pool": ABSENT, "rounds": None}, 2),
    ],
)
def test_a_header_is_written_as_it_was_read(base, change, version):
    written = read(base, **change).to_json()
    assert written["version"] == version
    assert Header.from_json(written).to_json() == written
    assert all(written.get(key, ABSENT) == value for key, value in change.items() if key != "policy")


def test_keys_that_others_may_use_are_ignored_unless_they_are_of_our_kind():
    found = read(seed=-1, settings=[1], approximate_oracle="yes")
    assert (found.seed, found.settings, found.approximate_oracle, read(seed=True).seed) == (None, {}, False, None)
    assert read(SOFTMIN).softmin == SoftMin(None, 0, False)
    assert read(SOFTMIN, pool=ABSENT).domain.shape == (1, 3)


@pytest.mark.parametrize(
    ("base", "change", "words"),
    [
        (HEADER, {"format": "other"}, "not a transcript"),
        *((HEADER, {"version": version}, "up to version 4") for version in (0, 5, "1", True)),
        *((HEADER, {"rounds": rounds}, "rounds") for rounds in (0, None, 10**8 + 1)),
        (HEADER, {"version": 2, "rounds": None}, "rounds"),
        (HEADER, {"relaxation": None, "rounds": None}, "rounds"),
        (HEADER, {"rounds": 2 * 10**7 + 2}, "playout entries"),
        (HEADER, {"actions": ["a"]}, "at least 2 actions"),
        (HEADER, {"actions": list(range(1001))}, "1,001 actions are too many"),
        (HEADER, {"features": list(range(10_001))}, "10,001 features are too many"),
        *((HEADER, {"actions": names}, "list of names") for names in ("abc", ["a", None])),
        (HEADER, {"adversary": "kind"}, "adversary"),
        (HEADER, {"adversary": ABSENT}, "lacks the key 'adversary'"),
        (HEADER, {"pool": ABSENT}, "lacks the key 'pool'"),
        *((HEADER, {"pool": pool}, "pool must be a list") for pool in ([], 3, [HEADER["pool"][0], 3])),
        *((HEADER, {"pool": [{"x": "00", "weight": weight}]}, "weight") for weight in (0, -1, 10**15 + 1)),
        (HEADER, {"relaxation": "paper"}, "must be an object"),
        (SOFTMIN, {"version": 1}, "lacks the key 'gamma'"),
        (SOFTMIN, {"pool": ABSENT, "policy": TABLE}, "needs the header's pool"),
    ],
)
def test_a_header_that_makes_no_sense_is_refused(base, change, words):
    with pytest.raises(InputError, match=words):
        read(base, **change)


@pytest.mark.parametrize(
    "change",
    [
        {"rounds": 1, "actions": ["a", "b"], "pool": [{"x": "00", "weight": 1}]},
        {"rounds": 10**8, "relaxation": None},
        {"rounds": 2 * 10**7, "actions": list(range(1000)), "pool": [{"x": "00", "weight": 10**15}]},
        {"features": list(range(10_000)), "pool": [{"x": "0" * 10_000, "weight": 1}]},
    ],
    ids=lambda change: "-".join(change),
)
def test_a_header_at_its_limits_is_read(change):
    assert read(**change).rounds == change.get("rounds", 3)


@pytest.mark.parametrize(
    ("base", "key", "allowed", "refused"),
    [
        (HEADER, "gamma", ["1/1000000000", "1", 1.000001], ["1/1000000001", "1000001/1000000", 1.0000011, "-1/2"]),
        (HEADER, "noise_scale", ["0", "10000", "1/10000", 1.3333334], ["-1", "10001", "1/10001", 1e-5, "1.00001"]),
        (HEADER, "noise_scale", [], ["10000001/10000000"]),
        (HEADER, "charge", ["0", "10000"], ["-1/1000", "20001/2"]),
        (HEADER, "playout", ["persistent"], ["stale"]),
        (SOFTMIN, "rate", [1e-12, 1e6], [9e-13, 1.0000001e6, "quick"]),
        (SOFTMIN, "mix", [0, 0.999, None], [-0.001, 1]),
        (SOFTMIN, "advisor", [True, False], [1, "vw"]),
    ],
)
def test_each_number_of_a_relaxation_has_its_range(base, key, allowed, refused):
    assert all(relaxed(base, **{key: value}).auditable for value in allowed)
    for value in refused:
        with pytest.raises(InputError, match=key):
            relaxed(base, **{key: value})


def test_a_rounded_number_is_taken_for_what_it_must_mean():
    found = relaxed(gamma=1.0000001, noise_scale=1.3333334)
    assert (found.relaxation, found.rounded) == (Relaxation(1, F(4, 3), F(1, 3)), {"gamma", "noise_scale"})
    assert relaxed(gamma=0.75).relaxation.gamma == header.exploration(F(3, 4)) == F(3, 4)


def test_a_header_too_long_to_read_is_not_written(monkeypatch):
    length = len(lines.header_line(read()))
    monkeypatch.setattr(lines, "MAX_LINE", length)
    assert lines.header_line(read())
    monkeypatch.setattr(lines, "MAX_LINE", length - 1)
    with pytest.raises(InputError, match="fewer rows or features"):
        lines.header_line(read())
    monkeypatch.setattr(lines, "MAX_LINE", 2 * len('{"x":"10","weight":1},'))
    lines.check_header_size(read().domain)
    monkeypatch.setattr(lines, "MAX_LINE", lines.MAX_LINE - 1)
    lines.check_header_size(read().domain, pooled=False)
    with pytest.raises(InputError, match="fewer policies"):
        lines.check_header_size(read(version=2, policy=TABLE).domain)
