"""A certificate as JSON. Parsing only: `checker` says whether it proves anything."""

import hashlib
import json
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from oracles.certificates.priced import PriceProof
from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.policy_class import PolicyClass, policy_from_json
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.programs.duality import Branch, Multipliers, Node
from oracles.programs.program import MAX_BOUND, integers
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, malformed, short_repr
from oracles.support.meaning import exact_from_json, exact_json
from oracles.support.validation import rational, require_int

FORMAT = "certcb-certificate"
VERSION = 5
_PROBLEM = ("policy_class", "contexts", "weights", "costs", "denominator", "proof")
_EVERYTHING = (*_PROBLEM, "version", "features", "actions", "policy", "value")
_CHECKSUMMED = {
    1: _PROBLEM,
    2: _EVERYTHING,
    3: _EVERYTHING,
    4: (*_EVERYTHING, "solution"),
    5: (*_EVERYTHING, "solution"),
}


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim that `policy` costs `value` and no member of the class costs less.

    For a model class, `solution` has the value of each column, and shows that the policy is a member.
    """

    domain: Domain
    costs: ExactCosts
    value: Fraction
    policy: Policy
    proof: list[Node] | PriceProof
    solution: Ints | None = None

    @property
    def version(self) -> int:
        """The first version of the format that can hold it."""
        if self.domain.points or (self.domain.model and self.domain.model.is_mixed):
            return 5
        if self.solution is not None:
            return 4
        return 3 if isinstance(self.proof, PriceProof) else 2

    def to_json(self) -> dict[str, Any]:
        """The file's object."""
        domain = self.domain
        data = {
            "format": FORMAT,
            "version": self.version,
            "value": int(self.value) if self.value.denominator == 1 else _spell(self.value),
            "policy": self.policy.to_json(),
            "policy_class": domain.policy_class.to_json(),
            "features": list(domain.features),
            "actions": list(domain.actions),
            "contexts": ["".join("01"[bit] for bit in row) for row in domain.contexts.tolist()],
            "weights": domain.weights.tolist(),
            "costs": self.costs.numerators.tolist(),
            "denominator": self.costs.denominator,
            "proof": _proof_json(self.proof),
        }
        if self.solution is not None:
            data["solution"] = list(map(exact_json, self.solution.tolist()))
        return data | {"sha256": digest(data)}

    @classmethod
    def from_json(cls, data: Any) -> "Certificate":
        """The certificate in a parsed file."""
        version = data.get("version") if isinstance(data, dict) and data.get("format") == FORMAT else None
        if version not in range(1, VERSION + 1):
            raise InputError(f"this release reads {FORMAT} files up to version {VERSION}, and this is not one")
        with malformed("the certificate is malformed"):
            features = tuple(map(str, data["features"]))
            actions = tuple(map(str, data["actions"]))
            contexts = np.array([[{"0": False, "1": True}[bit] for bit in row] for row in data["contexts"]], dtype=bool)
            weights = np.array([require_int(each, "a weight", 0, 2**52 // len(contexts)) for each in data["weights"]])
            if contexts.shape != (len(weights), len(features)):
                raise InputError("contexts must have a row per weight and a column per feature")
            policy_class = PolicyClass.from_json(data["policy_class"], pool=Pool(contexts, weights, features, actions))
            domain = Domain(policy_class, contexts, weights, features, actions)
            if (version in (4, 5)) == (domain.has_tests or domain.is_table):
                raise InputError("versions 4 and 5 are for model classes, and the earlier ones are for trees and lists")
            solution = _solution(data["solution"], domain.model) if domain.model else None
            costs = np.array([[_integer(cost) for cost in row] for row in data["costs"]], dtype=object)
            if costs.shape != domain.shape:
                raise InputError("costs must have a row per context and a column per action")
            exact = ExactCosts(costs, require_int(data["denominator"], "the denominator", 1))
            by_prices = version == 3 or (version == 5 and domain.points is not None and "prices" in data["proof"][0])
            proof = _prices(*data["proof"]) if by_prices else [_node(node) for node in data["proof"]]
            value = rational(data["value"], "value")
            policy = policy_from_json(data["policy"])
            return cls(domain, exact, value, policy, proof, solution)


def digest(data: dict[str, Any]) -> str:
    """The file's checksum. It is there because some edits, such as to the names, leave the proof valid."""
    covered = [data.get(key) for key in _CHECKSUMMED[data["version"]]]
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()


def _spell(value: Fraction) -> float | str:
    return float(value) if abs(value) < 1e300 and rational(float(value), "value") == value else str(value)


def _integer(value: Any) -> int:
    if type(value) is not int:
        raise InputError(f"costs and multipliers must be integers, not {short_repr(value)}")
    return value


def _solution(values: Any, model: CompiledModel) -> np.ndarray:
    if model.is_mixed:
        return np.array(list(map(exact_from_json, values)), dtype=object)
    return np.array(list(map(_within_bounds, values)))


def _within_bounds(value: Any) -> int:
    return require_int(value, "a column's value", -MAX_BOUND, MAX_BOUND)


def _proof_json(proof: list[Node] | PriceProof) -> list[dict[str, Any]]:
    if isinstance(proof, PriceProof):
        return [{"prices": list(proof.numerators), "denominator": proof.denominator}]
    return [_node_json(node) for node in proof]


def _prices(data: Any) -> PriceProof:
    numerators = tuple(require_int(price, "a price") for price in data["prices"])
    return PriceProof(numerators, require_int(data["denominator"], "the prices' denominator", 1))


def _node_json(node: Node) -> dict[str, Any]:
    if isinstance(node, Branch):
        return {"branch": node.column, "at": node.at} if node.at else {"branch": node.column}
    pairs = [list(pair) for pair in zip(node.rows.tolist(), node.duals.tolist(), strict=True)]
    return {"ray" if node.ray else "duals": pairs, "denominator": node.denominator}


def _node(data: Any) -> Node:
    if "branch" in data:
        return Branch(require_int(data["branch"], "a branch's column"), _within_bounds(data.get("at", 0)))
    pairs = data["ray" if "ray" in data else "duals"]
    duals = {require_int(row, "a row", 0, 2**62): _integer(dual) for row, dual in pairs}
    denominator = require_int(data["denominator"], "a leaf's denominator", 1)
    rows = np.array(list(duals), dtype=np.int64)
    return Multipliers(rows, integers(list(duals.values())), denominator, ray="ray" in data)
