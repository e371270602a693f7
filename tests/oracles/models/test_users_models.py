"""What a user's model may be, and what is said when it is wrong."""

import json
import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import certcb
from oracles import Domain, InputError, PolicyClass, check_certificate

CONTEXTS = np.array(list(product((False, True), repeat=3)))
COSTS = np.random.RandomState(1).randint(-5, 6, (8, 2))
TABLE = certcb.Table("rows", ("f", "g", "h"), ("no", "yes"), CONTEXTS, COSTS.astype(float), certcb.penguins().scale)


class Scorecard(certcb.ModelClass):
    """Yes where the points add up to at least 1. Its weights are general integers."""

    def formulate(self, model, pool):
        model.points = pyo.Var(range(3), domain=pyo.Integers, bounds=(-2, 2))
        model.base = pyo.Var(domain=pyo.Integers, bounds=(-3, 3))
        score = [model.base + sum(model.points[f] for f in range(3) if context[f]) for context in pool.contexts]
        model.if_no = pyo.Constraint(range(len(score)), rule=lambda m, i: score[i] <= 9 * m.plays[i, 1])
        model.if_yes = pyo.Constraint(range(len(score)), rule=lambda m, i: score[i] / 3 >= 1 / 3 - 4 * m.plays[i, 0])

    def parameters(self, model):
        return [model.points, model.base]

    def decide(self, values, context):
        return (
            "yes"
            if values["base"]
            + values["points[0]"] * context["f"]
            + values["points"][1] * context[1]
            + values["points"][2] * context[2]
            >= 1
            else "no"
        )


def changed(change=None, **methods):
    def formulate(self, model, pool):
        Scorecard.formulate(self, model, pool)
        if change:
            change(model)

    return type("Mine", (Scorecard,), {"formulate": formulate, **methods})()


def test_general_integers_and_thirds_are_read_exactly_and_proved(tmp_path):
    cards = [(np.array(points), base) for points in product(range(-2, 3), repeat=3) for base in range(-3, 4)]
    best = min(COSTS[range(8), (CONTEXTS @ points + base >= 1).astype(int)].sum() for points, base in cards)
    found = certcb.solve(TABLE, policy=Scorecard(), certificate=tmp_path / "proof.json")
    assert (found.value, found.evidence, found.engine) == (best, "exact", "highs")
    assert check_certificate(json.loads((tmp_path / "proof.json").read_text())).valid
    assert certcb.bound_for(
        TABLE.__class__(**vars(TABLE) | {"values": COSTS * 0.0}), policy=Scorecard()
    ).log_policies == pytest.approx(math.log(len(cards)))


@pytest.mark.parametrize(
    ("name", "component", "message"),
    [
        ("square", lambda m: pyo.Constraint(expr=m.base * m.points[0] <= 1), "constraint square is not linear"),
        ("size", lambda m: pyo.Constraint(expr=abs(m.base) <= 1), "constraint size is not linear"),
        ("odd", lambda m: pyo.Var(domain=pyo.Set(initialize=[1, 3, 7])), "the domain of odd has gaps"),
        ("thin", lambda m: pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8)), "no integer is within the bounds of thin"),
        ("half", lambda m: pyo.Constraint(expr=2 * m.base == 1), "has no policy: nothing meets the constraint half"),
        ("aim", lambda m: pyo.Objective(expr=m.base), "aim is a Pyomo Objective"),
        ("vague", lambda m: pyo.Constraint(expr=math.nan * m.base <= 1), "constraint vague"),
    ],
)
def test_a_model_that_cannot_be_a_class_is_refused_by_its_components_name(name, component, message):
    with pytest.raises(InputError, match=message):
        certcb.solve(TABLE, policy=changed(lambda model: model.add_component(name, component(model))))


@pytest.mark.parametrize(
    ("mine", "message"),
    [
        (changed(lambda m: m.if_no.deactivate(), decide=certcb.ModelClass.decide), r"\(points, base\) do not fix"),
        (changed(parameters=lambda self, m: [m.base], decide=certcb.ModelClass.decide), r"do not fix .* plays\[\d"),
        (changed(parameters=lambda self, m: [m.if_no]), "if_no is not one"),
        (changed(lambda m: m.missing), r"Mine.formulate raised AttributeError.*test_users_models.py, line"),
        (changed(log_size=lambda self, pool: -1), "log_size must give a number of at least 0"),
        (
            changed(decide=lambda self, values, context: int(Scorecard.decide(self, values, context) != "yes")),
            "decide gives",
        ),
        (
            changed(as_rules=lambda self, values, pool: [([(0, True)], 1)]),
            "must end with a rule that has no conditions",
        ),
    ],
)
def test_code_that_does_not_fit_its_model_is_refused(mine, message):
    with pytest.raises(InputError, match=message):
        certcb.solve(TABLE, policy=mine)


def test_the_size_is_declared_or_by_default_that_of_every_table():
    def size(mine):
        return Domain.from_rows(PolicyClass.parse(mine), CONTEXTS, "fgh", ["no", "yes"])[0].size

    assert size(changed(log_size=lambda self, pool: math.log(104))) == 104
    assert size(changed(parameters=certcb.ModelClass.parameters, decide=certcb.ModelClass.decide)) == 2**8


def test_a_budget_becomes_a_row_and_what_needs_a_listing_is_refused():
    class Cheap(certcb.Constraint):
        def budgets(self, pool):
            return [([0, 8], 1)]

    class Picky(certcb.Constraint):
        def allows(self, policy, pool):
            return True

    assert certcb.solve(TABLE, policy=Scorecard(), constraint=Cheap()).policy.predict(CONTEXTS).sum() <= 1
    for options, message in [
        ({"constraint": Picky()}, "Picky.allows needs a class that is listed"),
        ({"max_leaves": 2}, "has no leaves"),
        ({"max_actions": 1}, "applies to policy=.segments"),
        ({"oracle": "dp"}, "use milp"),
    ]:
        with pytest.raises(InputError, match=message):
            certcb.solve(TABLE, policy=Scorecard(), **options)


def test_a_users_oracle_gives_actions_which_must_be_a_members():
    def giving(actions):
        return type("Mine", (certcb.Oracle,), {"minimise": lambda self, costs: actions})

    assert certcb.solve(TABLE, policy=Scorecard(), oracle=giving(CONTEXTS[:, 0].astype(int))).evidence == "declared"
    with pytest.raises(InputError, match="outside Scorecard"):
        certcb.solve(TABLE, policy=Scorecard(), oracle=giving(CONTEXTS.sum(axis=1) % 2))


def test_listing_heeds_the_time_limit_shows_progress_and_points_to_models():
    class Endless(certcb.PolicyKind):
        def policies(self, features, actions):
            return (lambda context, at=at: at % 2 for at in range(19_000_000))

    class Counted(certcb.PolicyKind):
        def policies(self, features, actions):
            return range(19_000_000)

    stages = []
    found = certcb.solve(TABLE, policy=Endless(), time_limit=0.5, progress=lambda stage, *_: stages.append(stage))
    assert (found.status, found.bound, set(stages)) == ("time_limit", COSTS.min(axis=1).sum(), {"listing policies"})
    assert "ModelClass" in found.policy_class
    with pytest.raises(InputError, match="ModelClass"):
        certcb.solve(TABLE, policy=Counted())
