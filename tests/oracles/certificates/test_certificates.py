import copy
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from oracles import Constraints, InputError, PolicyClass, check_certificate
from oracles.certificates.document import digest
from oracles.certify import write_certificate
from oracles.costs import ExactCosts
from oracles.programs.duality import Multipliers, dual_bound
from oracles.programs.program import Box, Program, Row
from tests.oracles.cases import behaviours, constrained_queries, domain_of, listed_optimum, queries


@given(queries() | constrained_queries())
def test_every_optimum_gets_a_certificate_that_is_accepted(tmp_path_factory, query):
    domain, costs = query
    path = tmp_path_factory.mktemp("proof") / "proof.json"
    answer = write_certificate(path, domain, ExactCosts(costs))
    optimum = listed_optimum(behaviours(domain), costs)
    assert answer.value == optimum
    assert path.exists() == (optimum is not None)
    if optimum is not None:
        ruling = check_certificate(json.loads(path.read_text()))
        assert (ruling.valid, ruling.value) == (True, optimum)


@pytest.mark.parametrize("limits", [{}, {"capacity": "a0=0.2"}])
def test_costs_with_many_digits_are_proved_too(tmp_path, limits):
    random = np.random.RandomState(1)
    policy_class = replace(PolicyClass.parse("tree:2"), constraints=Constraints.parse([], ["a0"], **limits))
    domain = domain_of(policy_class, random.rand(9, 3) < 0.5, 2)
    costs = random.randn(9, 2)
    write_certificate(tmp_path / "proof.json", domain, ExactCosts.of(costs))
    ruling = check_certificate(json.loads((tmp_path / "proof.json").read_text()))
    assert ruling.valid
    assert float(ruling.value) == pytest.approx(listed_optimum(behaviours(domain), costs))


@pytest.fixture
def proof(samples):
    return json.loads((samples / "certificate-v1.json").read_text())


def worse_policy(data):
    data.update(policy={"action": 1}, value=sum(row[1] for row in data["costs"]))


def cheaper_elsewhere(data):
    for row in data["costs"]:
        row[1] -= 50
    worse_policy(data)
    data.update(policy={"action": 2}, value=sum(row[2] for row in data["costs"]))


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda data: data.update(value=data["value"] - 1), "claimed"),
        (worse_policy, "do not rule out"),
        (cheaper_elsewhere, "do not rule out"),
        (lambda data: data.update(policy={"action": 0}), "not in"),
        (lambda data: data["proof"].pop(), "no proof"),
        (lambda data: data["proof"].append({"branch": 0}), "past the end"),
        (lambda data: data["proof"][0].update(branch=10**6), "not free"),
        (lambda data: data["proof"][0].update(branch=40), "do not rule out"),
        (lambda data: data.update(proof=[{"ray": [], "denominator": 1}]), "do not rule out"),
    ],
)
def test_a_wrong_proof_is_refused_even_with_a_fresh_checksum(proof, edit, reason):
    assert check_certificate(proof).valid
    edit(proof)
    ruling = check_certificate(proof | {"sha256": digest(proof)})
    assert not ruling.valid
    assert reason in ruling.reason


def test_any_changed_cost_is_refused(proof):
    for row in range(len(proof["costs"])):
        edited = copy.deepcopy(proof)
        edited["costs"][row][0] += 1
        assert not check_certificate(edited).valid


def test_a_multiplier_of_the_wrong_sign_proves_nothing():
    program = Program([Row("at most one", {0: 1}, 1)], Box.binary(1))
    five = np.array([5])
    assert dual_bound(program, five, program.box, Multipliers.of(five)) is None
    assert dual_bound(program, -five, program.box, Multipliers.of(-five)) == -5


@pytest.mark.parametrize(
    "change", [{"version": 3}, {"costs": [[0.5]]}, {"proof": [7]}, {"contexts": ["2"]}, {"weights": []}]
)
def test_a_malformed_certificate_is_bad_input(proof, change):
    with pytest.raises(InputError):
        check_certificate(proof | change)


def test_checking_loads_no_solver(samples):
    script = (
        "import json, sys, oracles; ruling = oracles.check_certificate(json.load(open(sys.argv[1])));"
        "print(ruling.valid, {'highspy', 'pyomo', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, samples / "certificate-v1.json"]) == b"True set()\n"


@pytest.fixture
def named(samples):
    return json.loads((samples / "certificate-v2.json").read_text())


@pytest.mark.parametrize("key", ["actions", "features"])
def test_changed_names_are_refused_and_an_old_checksum_does_not_vouch_for_them(named, proof, key):
    assert check_certificate(named).valid
    assert "checksum" not in check_certificate(named).reason
    for version in (1, 2):
        assert not check_certificate(named | {key: named[key][::-1], "version": version}).valid
    assert "does not cover the names" in check_certificate(proof).reason


def test_with_no_checksum_the_proof_decides(named):
    del named["sha256"]
    assert check_certificate(named).valid
    assert "no checksum" in check_certificate(named).reason
    worse_policy(named)
    assert not check_certificate(named).valid
