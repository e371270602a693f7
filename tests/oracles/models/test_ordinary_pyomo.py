"""Continuous variables, SOS sets, disjunctions and the like, against brute force."""

import json
import math
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from pyomo.gdp import Disjunct, Disjunction

import certcb
from oracles import Domain, InputError, PolicyClass, check_certificate, make_oracle
from oracles.certify import write_certificate
from oracles.costs import ExactCosts
from oracles.milp.listed import scan_of
from oracles.reference.selection import make_referee
from tests.oracles.cases import agrees_with_listing, listed_optimum
from tests.oracles.models.components import COMPONENTS, CONTEXTS, COSTS, Assembled, Part, assembled
from tests.oracles.programs.vipr_reader import verify


def domain_of(model):
    return Domain.from_rows(PolicyClass.parse(model), CONTEXTS, "fg", ["no", "yes"])[0]


@pytest.mark.parametrize("name", COMPONENTS)
def test_a_model_with_each_component_has_just_the_policies_that_it_says(name, tmp_path):
    @settings(max_examples=8)
    @given(assembled(name), COSTS)
    def check(model, costs):
        members = model.members()
        if not len(members):
            with pytest.raises(InputError, match="no policy"):
                domain_of(model)
            return
        domain = domain_of(model)
        best = listed_optimum(members, costs)
        assert domain.size >= len(members)
        for oracle in (make_oracle(domain, solver="highs"), scan_of(domain)):
            oracle.load(costs)
            agrees_with_listing(oracle, members)
        referee = make_referee(domain, 60)
        referee.load(costs)
        assert referee.optimum() == (best, "exact")
        assert write_certificate(tmp_path / "proof.json", domain, ExactCosts(costs)).value == best
        proof = json.loads((tmp_path / "proof.json").read_text()) | {"sha256": None}
        assert check_certificate(proof).valid
        assert not check_certificate(proof | {"value": proof["value"] + 1}).valid
        write_certificate(tmp_path / "proof.vipr", domain, ExactCosts(costs))
        if (costs != costs[:, :1]).any():  # Otherwise there is nothing to prove.
            assert verify((tmp_path / "proof.vipr").read_text()) == (best, best)

    check()


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
@pytest.mark.parametrize("name", COMPONENTS)
def test_other_solvers_take_each_component(name, solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    model = Assembled(Part(name, (1, 2, -1, 3), (2, -2, 1, -1), 1))
    costs = np.array([[0, -3], [0, -4], [1, -1], [0, -2]])
    assert make_oracle(domain_of(model), solver=solver).solve(costs).value == listed_optimum(model.members(), costs)


ROWS = pd.DataFrame({"weight": [50, 60, 70, 80, 90, 100] * 4, "best": [*"aaabbb"] * 4})


class Cut(certcb.ModelClass):
    """The second action from a real cut on the weight's level upwards."""

    def formulate(self, model, pool):
        model.cut = pyo.Var(bounds=(-0.5, 6))
        model.side = Disjunction(
            range(len(pool.contexts)),
            rule=lambda m, i: [
                [m.cut <= self.level(pool.contexts[i]), m.plays[i, 1] == 1],
                [m.cut >= self.level(pool.contexts[i]) + 0.25, m.plays[i, 0] == 1],
            ],
        )

    @staticmethod
    def level(context):
        return sum(not context[at] for at in range(5))

    def parameters(self, model):
        return [model.cut]

    def decide(self, values, context):
        return int(values["cut"] <= self.level(context))


def test_a_continuous_parameter_is_not_counted_by_its_range_and_its_run_is_certified(tmp_path):
    result = certcb.run(ROWS, label="best", policy=Cut(), learner="lazy", rounds=60, out=tmp_path / "run")
    assert (result.verdict, result.best_total) == ("certified", 0)
    assert result.guarantee.log_policies == pytest.approx(6 * math.log(2))
    assert result.fitted.predict({"weight": [55, 95]}) == ["a", "b"]
    lines = (tmp_path / "run" / "transcript.jsonl").read_text().splitlines()
    header = json.loads(lines[0])
    assert header["version"] == 4
    (tmp_path / "old.jsonl").write_text("\n".join([json.dumps(header | {"version": 3}), *lines[1:]]))
    with pytest.raises(InputError, match='"version": 4'):
        certcb.audit(tmp_path / "old.jsonl")


def test_a_certificate_whose_continuous_value_misses_a_row_by_a_hair_is_refused(tmp_path):
    model = Assembled(Part("slack", (1, 2, -1, 3), (1, 1, 1, 1), 1))
    write_certificate(tmp_path / "proof.json", domain_of(model), ExactCosts(np.array([[0, -1]] * 4)))
    proof = json.loads((tmp_path / "proof.json").read_text()) | {"sha256": None}
    (column,) = proof["policy_class"]["continuous"]
    proof["solution"][column] = str(Fraction(proof["solution"][column]) + Fraction(1, 10**30))
    assert not check_certificate(proof).valid


class Mistaken(certcb.ModelClass):
    def __init__(self, mistake):
        self.mistake = mistake

    def formulate(self, model, pool):
        model.x = pyo.Var()
        if self.mistake == "square":
            model.square = pyo.Constraint(expr=model.x**2 <= 1)
        if self.mistake == "endless":
            model.endless = pyo.Var(domain=pyo.NonNegativeIntegers)
            model.row = pyo.Constraint(expr=model.endless >= model.plays[0, 1])
        if self.mistake == "either":
            model.either = Disjunction(expr=[[model.x <= 0], [model.x >= 1]])
        if self.mistake == "few":
            model.y = pyo.Var(range(2))
            model.few = pyo.SOSConstraint(var=model.y, sos=1)
        if self.mistake == "alone":
            model.alone = Disjunct()


@pytest.mark.parametrize("mistake", ["square", "endless", "either", "few", "alone"])
def test_what_is_still_refused_names_the_component_and_its_line(mistake):
    source = Path(__file__).read_text().splitlines()
    line = next(at for at, text in enumerate(source, 1) if f"model.{mistake} = " in text)
    with pytest.raises(InputError, match=rf"{mistake}.*\(test_ordinary_pyomo.py, line {line}\)"):
        certcb.solve(ROWS, label="best", policy=Mistaken(mistake))


def test_a_model_that_runs_out_of_time_while_it_is_written_logs_no_error(caplog):
    class Slow(certcb.ModelClass):
        def formulate(self, model, pool):
            model.rows = pyo.Constraint(range(10**4), rule=lambda m, i: time.sleep(0.01) or m.plays[0, 0] <= 1)

    assert certcb.solve(ROWS, label="best", policy=Slow(), time_limit=0.1).status == "time_limit"
    assert not caplog.records
