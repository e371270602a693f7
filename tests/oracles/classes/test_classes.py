import json
from dataclasses import replace

import numpy as np
import pytest

from oracles import Constraints, InputError, PolicyClass, policy_from_json
from oracles.classes.lists import DecisionList, Rule
from oracles.classes.trees import Leaf, Split
from tests.oracles.cases import SMALL_CLASSES, domain_of


@pytest.mark.parametrize("name", SMALL_CLASSES)
def test_a_class_lists_as_many_members_as_its_size_and_each_round_trips(name):
    policy_class = PolicyClass.parse(name)
    members = list(policy_class.members(2, 2))
    assert len(set(members)) == policy_class.size(2, 2)
    assert all(policy_from_json(json.loads(json.dumps(member.to_json()))) == member for member in members)
    assert PolicyClass.from_json(policy_class.to_json()) == policy_class


def test_policies_predict_and_read_as_rules():
    contexts = [[0, 0], [0, 1], [1, 0], [1, 1]]
    names = (["a", "b <= 3"], ["x", "y", "z"])
    tree = Split(0, Leaf(0), Split(1, Leaf(1), Leaf(2)))
    assert tree.predict(contexts).tolist() == [0, 0, 1, 2]
    assert tree.rules(*names) == ["if a:", "    if b <= 3: z", "    else: y", "else: x"]
    rules = DecisionList((Rule(((0, True), (1, False)), 1), Rule(((1, False),), 2)), 0)
    assert rules.predict(contexts).tolist() == [2, 0, 1, 0]
    assert rules.rules(*names) == ["if a and not (b <= 3): y", "else if not (b <= 3): z", "else: x"]


@pytest.mark.parametrize(
    ("limits", "admitted"),
    [
        ({"max_leaves": 2}, True),
        ({"max_leaves": 1}, False),
        ({"max_features": 0}, False),
        ({"min_leaf": "0.3"}, True),
        ({"min_leaf": "0.31"}, False),
        ({"capacity": "a1=0.7"}, True),
        ({"capacity": "a1=0.69"}, False),
        ({"parity": "f1:a1=1/12"}, True),
        ({"parity": "f1:a1=0.08"}, False),
    ],
)
def test_constraints_are_exact_shares_of_the_pool(limits, admitted):
    constraints = Constraints.parse(["f0", "f1"], ["a0", "a1"], **limits)
    assert Constraints.from_json(constraints.to_json()) == constraints
    policy_class = replace(PolicyClass.parse("tree:1"), constraints=constraints)
    domain = domain_of(policy_class, np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), 2, [1, 2, 3, 4])
    assert domain.admits(Split(0, Leaf(0), Leaf(1))) == admitted


@pytest.mark.parametrize(
    "data", [None, {"feature": 0}, {"action": -1}, {"rules": [{"conditions": [[0, 1]], "action": 0}]}]
)
def test_a_malformed_policy_is_refused(data):
    with pytest.raises(InputError):
        policy_from_json(data)
