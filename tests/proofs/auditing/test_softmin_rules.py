"""The audit of exponential weights, rule by rule, against a plain replay over a listed class."""

import csv
import json
import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from oracles import Constraints, Domain, PolicyClass
from proofs import audit
from proofs.auditing.softmin import admissibility, balls
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin
from tests.oracles.cases import behaviours, domain_of
from tests.proofs.auditing import outside
from tests.proofs.auditing.short_runs import failures, on
from tests.proofs.auditing.weights import CONTEXTS, HONEST, POLICIES, K, write

POOL = [{"x": "".join(map(str, x)), "weight": 1} for x in CONTEXTS]
HEADER = {"format": "certcb-transcript", "version": 2, "rounds": None, "adversary": "oblivious", "pool": POOL}
HEADER |= {"actions": list("abc"), "features": list("fgh"), "policy": {"kind": "tree", "depth": 1}}
HEADER |= {"relaxation": {"kind": "softmin", "rate": "adaptive"}}
ROUND = {"t": 1, "x": "000", "q": ["1/3"] * 3, "action": 0, "cost": "1/2"}
L = math.log(len(POLICIES))


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Audits some lines. The result has its checks `by_name`, and its `rows`."""
    monkeypatch.setattr(admissibility, "counterexample", lambda *_: None)

    def run(*lines, **relaxation):
        header = lines[0] | {"relaxation": lines[0]["relaxation"] | relaxation}
        result = audit(outside.write(tmp_path / "t.jsonl", [header, *lines[1:]]), rounds_file=tmp_path / "t.csv")
        rows = [list(map(float, row)) for row in list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1:]]
        result.__dict__.update(by_name={each.name: each for each in result.checks}, rows=rows)
        return result

    return run


def replay(lines):
    """Each round's row of the rounds file, from the definitions."""
    settings = lines[0]["relaxation"]
    fixed = settings["rate"] != "adaptive"
    mix = settings["mix"]
    advised = settings["advisor"]
    prior = np.append(np.full(len(POLICIES), 1 / len(POLICIES) / (1 + advised)), [0.5] * advised)
    log = -math.log(prior[0])
    totals = np.zeros(len(prior))
    opened = {}
    gaps = second = excess = estimated = count = 0
    spread = 1
    for line in lines[1:]:
        rate = settings["rate"] if fixed else log / spread
        weights = prior * np.exp(-rate * totals)
        potential = -math.log(weights.sum()) / rate
        weights = weights / weights.sum()
        if "t" in line:
            own = POLICIES[:, int(line["x"], 2)]
            offered = np.isin(range(K), line["offered"])
            experts = np.where(offered[own, None], np.eye(K)[own], offered / offered.sum())
            experts = np.vstack([experts, line["advice"]]) if advised else experts
            q = line["q"]
            a = line["action"]
            worst = sum(
                q[each] * max(0, 1 + math.log(weights @ np.exp(-rate * experts[:, each] / q[each])) / rate)
                for each in line["offered"]
            )
            net = max(1, spread - excess)
            sides = [(worst, rate * K / 2 / (1 - mix) + mix), (potential, totals.min() + log / rate)]
            sides.append((gaps - excess, rate * second) if fixed else (net**2 - net, 2 * log * second))
            yield [line["t"], *(number for left, right in sides for number in (left, right, right - left))]
            opened[line["t"]] = experts[:, a] / q[a], q[a], weights @ experts[:, a], count, estimated
            continue
        cost = line["cost"]
        ratio, chance, weighted, count_then, estimated_then = opened.pop(line["outcome"])
        gaps += cost + math.log(weights @ np.exp(-rate * cost * ratio)) / rate
        second += cost * (cost / chance / 2 + count - count_then + estimated - estimated_then)
        excess += cost * max(0, 1 - weighted / chance)
        totals = totals + cost * ratio
        spread = max(spread, 1 + gaps)
        count = count + 1
        estimated = estimated + cost / chance


@pytest.fixture(scope="session")
def honest(tmp_path_factory):
    @cache
    def lines(at):
        path = write(tmp_path_factory.mktemp("weights") / "t.jsonl", 30, unit=0.75, **HONEST[at])
        return [json.loads(line) for line in path.read_text().splitlines()]

    return lines


@pytest.mark.parametrize("at", range(len(HONEST)))
@pytest.mark.parametrize("listed", [False, True])
def test_each_rounds_sides_are_those_of_the_definitions(check, honest, at, listed):
    header, *events = honest(at)
    table = {"pool": POOL, "policy": {"kind": "table", "policies": POLICIES.tolist()}} if listed else {}
    result = check(header | table, *events)
    assert not failures(result)
    assert not result.notes
    assert result.rounding < 1e-9
    assert np.array(result.rows) == pytest.approx(np.array(list(replay(honest(at)))), abs=1e-6)
    assert {each.name: each.rounds for each in result.checks if each.rounds != 30} == {"admissibility_attack": 3}
    assert ("advisor" in result.guarantee) == ("advisor" in HONEST[at])
    assert "at 1 checkpoints" in str(result.to_json())


@pytest.mark.parametrize(
    ("miss", "status"), [(9e-7, "certified"), (2e-6, "undecided"), (9e-4, "undecided"), (2e-3, "refuted")]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_q_that_is_off_follows_the_rule_on_rounding(check, miss, status, sign):
    result = check(HEADER | {"rounds": 100}, ROUND | {"q": [1 / 3, 1 / 3 + sign * miss, 1 / 3]})
    assert result.by_name["admissibility_strategy"].status == result.verdict == status
    if status != "refuted":
        assert result.rounding == pytest.approx(4 * 100 * miss)
        assert ("Rounding" in result.notes[-1]) == (miss > 1e-5)
        assert result.bound == pytest.approx(1 + 2 * math.sqrt(L * K * 100) + 4 * 100 * miss, abs=1e-9)


@pytest.mark.parametrize(
    ("change", "name", "status", "added"),
    [
        ({"costs": ["1/2", 0, 1]}, "final_step", "certified", 0),
        ({"costs": ["1/4", 0, 1]}, "final_step", "refuted", None),
        ({"costs": [0.5000004, 0, 1]}, "final_step", "certified", 4e-7),
        ({"costs": [0.4999996, 0, 1]}, "final_step", "certified", 4e-7),
        ({"cost": 1.0000004}, "adversary", "certified", 4e-7),
        ({"cost": -4e-7}, "adversary", "certified", 4e-7),
        ({"cost": 1.00001}, "adversary", "undecided", None),
        ({"cost": "-1/1000000000"}, "adversary", "undecided", None),
        ({"costs": ["1/2", 2, 1]}, "adversary", "undecided", None),
        ({"q": [0, "1/2", "1/2"]}, "final_step", "refuted", None),
        ({"offered": [1, 2]}, "final_step", "refuted", None),
    ],
)
def test_costs_and_chances_on_one_round(check, change, name, status, added):
    result = check(HEADER, ROUND | change)
    assert result.by_name[name].status == status
    assert added is None or (result.verdict, result.rounding) == ("certified", pytest.approx(4 * added, abs=1e-12))


@pytest.mark.parametrize(("cost", "verdict"), [(0, "certified"), (None, "undecided")])
@pytest.mark.parametrize("adversary", ["adaptive", "sees-q"])
def test_an_adversary_that_reacts_is_covered_only_without_delay(check, adversary, cost, verdict):
    assert check(HEADER | {"adversary": adversary}, ROUND | {"cost": cost}, ROUND | {"t": 2}).verdict == verdict


def test_a_run_with_no_rounds_is_undecided(check):
    assert check(HEADER).verdict == "undecided"


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"advice": [0.5, 0.5, 0.1]}, "refuted"),
        ({"advice": [0.5, 0.4, 0.0]}, "refuted"),
        ({"advice": [0.6, 0.5, -0.1]}, "refuted"),
        ({"advice": [0.5, 0.5, 4e-6]}, "undecided"),
        ({"advice": [0.5, 0.5, 2e-6]}, "certified"),
        ({"advice": [0.5, 0.499996, 4e-6], "offered": [0, 1]}, "undecided"),
        ({"advice": [0.5, 0.499998, 2e-6], "offered": [0, 1]}, "certified"),
    ],
)
def test_advice_must_be_a_distribution_on_the_offer(check, change, status):
    second = ROUND | {"t": 2, "advice": ["1/3"] * 3}
    result = check(HEADER, ROUND | change | {"cost": 0}, second, advisor=True)
    assert result.by_name["final_step"].status == status
    assert len(result.rows) == 2 * (status == "certified")
    if status != "certified":
        assert {failures(result)[f"admissibility_{name}"] for name in ("strategy", "inequality")} == {"undecided"}


def test_a_cost_out_of_range_leaves_the_later_rounds_unchecked(check):
    result = check(HEADER, ROUND | {"cost": 2}, ROUND | {"t": 2})
    assert "from round 1 on" in result.by_name["admissibility_strategy"].detail
    assert len(result.rows) == 1


def capped(share, price, **line):
    """One round under a capacity for the first action, in which q follows the weights at this price."""
    usage = (POLICIES == 0).mean(axis=1)
    rate = L
    weights = np.exp(-rate * max(price, 0) * (usage - share))
    q = np.bincount(POLICIES[:, 0], weights) / weights.sum()
    header = HEADER | {"policy": HEADER["policy"] | {"capacity": [{"action": 0, "share": str(share)}]}}
    return header, ROUND | {"q": q.tolist(), "prices": [price]} | line, max(0, math.log(weights.mean()) / rate)


@pytest.mark.parametrize(
    ("price", "status"), [(0.0, "refuted"), (0.1, "refuted"), (1.0, "certified"), (6.0, "certified"), (-1.0, "refuted")]
)
def test_a_price_must_hold_the_share_and_pays_for_any_fall(check, price, status):
    *lines, fall = capped(0.25, price)
    result = check(*lines)
    assert result.by_name["shares"].status == result.verdict == status
    assert (fall > 0) == (price >= 1)
    assert result.rounding == pytest.approx(fall, abs=1e-9)


def test_what_the_prices_do_not_cover_is_undecided(check):
    header, line, _ = capped(0.25, 1.0)
    assert check(header, line, mix=0.1).by_name["shares"].status == "undecided"
    assert check(header, line | {"advice": line["q"]}, advisor=True).by_name["shares"].status == "undecided"
    assert check(header, line | {"offered": [0, 1]}).by_name["shares"].status == "undecided"
    late = check(header, line | {"cost": None}, line | {"t": 2})
    assert late.guarantee is None
    assert "constraints on shares" in late.by_name["adversary"].detail
    leaves = header | {"policy": HEADER["policy"] | {"max_leaves": 1}}
    assert failures(check(leaves, ROUND)) == {"relaxation": "undecided"}


def test_a_capacity_of_0_means_never(check):
    header, line, _ = capped(0, 1.0)
    assert check(header, line).by_name["shares"].status == "refuted"
    assert check(header, line | {"q": [0, 0.5, 0.5], "action": 1}).by_name["shares"].status == "certified"


@pytest.mark.parametrize("shift", [-1e-3, 1e-3])
def test_a_potential_that_the_balls_do_not_confirm_is_undecided(check, monkeypatch, shift):
    potential = balls.potential
    monkeypatch.setattr(balls, "potential", lambda *arguments: potential(*arguments) + shift)
    assert failures(check(HEADER, ROUND)) == {"potential": "undecided"}


@pytest.mark.parametrize("change", [(-1e-3, 0), (0, -5)])
def test_a_potential_outside_its_two_limits_is_undecided(check, monkeypatch, change):
    standing = Ledger.standing
    monkeypatch.setattr(Ledger, "standing", lambda self: np.add(standing(self), change))
    assert failures(check(HEADER, ROUND))["final_step"] == "undecided"


def late_run(rounds, wait):
    """A run of free actions, in which `wait(action)` more choices pass before each outcome."""
    random = np.random.RandomState(0)
    lines = [HEADER]
    due = {}
    for t in range(1, rounds + 1):
        action = int(random.randint(K))
        lines.append({"t": t, "x": "000", "q": ["1/3"] * 3, "action": action})
        due.setdefault(t + wait(action), []).append({"outcome": t, "cost": 0})
        lines += due.pop(t, [])
    return lines


@pytest.mark.parametrize(("wait", "verdict"), [(lambda _: 3, "certified"), (lambda action: 3 * action, "undecided")])
def test_outcomes_that_come_sooner_for_one_action_are_undecided(check, wait, verdict):
    result = check(*late_run(150, wait))
    assert result.verdict == result.by_name["adversary"].status == verdict


def test_actions_that_do_not_follow_q_are_refuted(check):
    assert failures(check(HEADER, *(ROUND | {"t": t, "cost": 0} for t in range(1, 41)))) == {"action_law": "refuted"}


@pytest.mark.parametrize(
    "policy", ["tree:2", "list:2", "list:3", [[0, 0, 0], [1, 1, 1], [0, 1, 1], [1, 1, 0]]], ids=str
)
@pytest.mark.parametrize("advised", [False, True])
def test_the_ledger_and_the_balls_are_those_of_the_listed_class(policy, advised):
    limits = Constraints.parse("f", "ab", capacity="a=0.25")
    contexts = np.array([[0, 0], [0, 1], [1, 1]])
    random = np.random.RandomState(0)
    played = behaviours(domain_of(policy, contexts, 2)) if isinstance(policy, str) else np.array(policy)
    domain, _ = Domain.from_rows(replace(PolicyClass.parse(policy), constraints=limits), contexts > 0, "fg", "ab")
    ledger = Ledger(domain, SoftMin(rate=0.7, advisor=advised))
    fall = 0.0
    prior = np.append(np.full(len(played), 1 / len(played) / (1 + advised)), [0.5] * advised)
    totals = np.zeros(len(prior))
    over = np.append((played == 0).mean(axis=1) - 0.25, [0] * advised)

    def potential(price):
        return -math.log(prior @ np.exp(-0.7 * (totals + price * over))) / 0.7

    for last, price in pairwise([0.0, 9.0, 20.0, 0.5, 30.0]):
        fall = fall + max(0, potential(last) - potential(price))
        row, action = random.randint([3, 2])
        ledger.reprice(0.7, (price,))
        ledger.arrive(on(row, [0.25, 0.25] if advised else None), 0.75, (1.5 * np.eye(2)[action]).tolist())
        totals += 1.5 * np.append(played[:, row] == action, [0.25] * advised)
        weights = prior * np.exp(-0.7 * (totals + price * over))
        assert (*ledger.standing(), ledger.fall) == pytest.approx((potential(price), min(totals + price * over), fall))
        assert float(balls.potential(domain, ledger, SoftMin(advisor=advised))) == pytest.approx(potential(price))
        own = weights[: len(played)]
        assert ledger.overshoots() == pytest.approx([own @ over[: len(played)] / own.sum()])
        for each in range(3):
            shares = np.bincount(played[:, each], own) / weights.sum()
            assert ledger.shares(on(each)).policies == pytest.approx(shares)
    assert ledger.paid == 3


def test_the_balls_agree_with_the_ledger_on_a_deep_tree():
    domain = domain_of("tree:3", [[0], [1]], 2)
    ledger = Ledger(domain, SoftMin(rate=0.7))
    ledger.arrive(on(1), 0.75, [1.5, 0.0])
    assert float(balls.potential(domain, ledger, SoftMin())) == pytest.approx(ledger.standing()[0])
    assert ledger.standing()[0] == pytest.approx(-math.log((1 + math.exp(-0.7 * 1.5)) / 2) / 0.7)


def test_a_ball_is_as_wide_as_the_error_of_its_float_sums():
    domain = domain_of("tree:0", [[0]], 2)
    ledger = Ledger(domain, SoftMin(rate=1.0))
    ledger.estimates[:] = 1000.0
    ledger.arrivals = 10**6
    assert 1000 * 10**6 * 2.0**-52 <= float(balls.potential(domain, ledger, SoftMin()).rad()) < 1e-6


def test_the_potential_is_confirmed_as_the_rounds_double(check):
    rounds = (ROUND | {"t": t, "action": t % 3, "cost": 0} for t in range(1, 261))
    assert "at 3 checkpoints" in check(HEADER, *rounds).by_name["potential"].detail


def test_one_bad_price_among_several_is_refuted(check):
    header, line, _ = capped(0.25, 1.0)
    header["policy"]["capacity"].append({"action": 1, "share": "1"})
    statuses = [check(header, line | {"prices": [1.0, other]}).by_name["shares"].status for other in (0, -1e-9, 1e301)]
    assert statuses == ["certified", "refuted", "refuted"]
