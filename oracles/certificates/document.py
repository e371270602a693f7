"""A certificate as JSON. Parsing only: `checker` says whether it proves anything."""

import hashlib
import json
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from oracles._support.errors import InputError, short_repr
from oracles._support.validation import rational, require_int
from oracles.certificates.priced import Prices
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.policies.classes import PolicyClass, policy_from_json

FORMAT, VERSION = "certcb-certificate", 3
_PROBLEM = ("policy_class", "contexts", "weights", "costs", "denominator", "proof")
_EVERYTHING = (*_PROBLEM, "version", "features", "actions", "policy", "value")
_CHECKSUMMED = {1: _PROBLEM, 2: _EVERYTHING, 3: _EVERYTHING}


class Multipliers(NamedTuple):
    """A leaf of the branch tree: a multiplier per row, over one denominator. A `ray` shows the leaf to be empty."""

    duals: dict[int, int]
    denominator: int
    ray: bool


Node = int | Multipliers
"""The tree is in preorder. An integer branches on that column: the subtree with it at 0, and then at 1."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim that `policy` costs `value` and no member of the class costs less."""

    domain: Domain
    costs: ExactCosts
    value: Fraction
    policy: Policy
    proof: list[Node] | Prices

    def to_json(self) -> dict[str, Any]:
        """The file's object."""
        domain = self.domain
        data = {
            "format": FORMAT,
            "version": 3 if isinstance(self.proof, Prices) else 2,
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
        return data | {"sha256": digest(data)}

    @classmethod
    def from_json(cls, data: Any) -> "Certificate":
        """The certificate in a parsed file."""
        if (
            not isinstance(data, dict)
            or data.get("format") != FORMAT
            or data.get("version") not in range(1, VERSION + 1)
        ):
            raise InputError(f"this release reads {FORMAT} files up to version {VERSION}, and this is not one")
        try:
            features, actions = tuple(map(str, data["features"])), tuple(map(str, data["actions"]))
            contexts = np.array([[{"0": False, "1": True}[bit] for bit in row] for row in data["contexts"]], dtype=bool)
            weights = np.array(
                [require_int(weight, "a weight", 0, 2**52 // len(contexts)) for weight in data["weights"]]
            )
            domain = Domain(PolicyClass.from_json(data["policy_class"]), contexts, weights, features, actions)
            costs = np.array([[_integer(cost) for cost in row] for row in data["costs"]], dtype=object)
            if costs.shape != domain.shape:
                raise InputError("costs must have a row per context and a column per action")
            exact = ExactCosts(costs, require_int(data["denominator"], "the denominator", 1))
            proof = _prices(*data["proof"]) if data["version"] == 3 else [_node(node) for node in data["proof"]]
            return cls(domain, exact, rational(data["value"], "value"), policy_from_json(data["policy"]), proof)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"the certificate is malformed, at {short_repr(error)}") from error


def digest(data: dict[str, Any]) -> str:
    """The file's checksum. It is there because some edits, such as to the names, leave the proof valid."""
    return hashlib.sha256(
        json.dumps([data[key] for key in _CHECKSUMMED[data["version"]]], sort_keys=True).encode()
    ).hexdigest()


def _spell(value: Fraction) -> float | str:
    return float(value) if abs(value) < 1e300 and rational(float(value), "value") == value else str(value)


def _integer(value: Any) -> int:
    if type(value) is not int:
        raise InputError(f"costs and multipliers must be integers, not {short_repr(value)}")
    return value


def _proof_json(proof: list[Node] | Prices) -> list[dict[str, Any]]:
    if isinstance(proof, Prices):
        return [{"prices": list(proof.numerators), "denominator": proof.denominator}]
    return [_node_json(node) for node in proof]


def _prices(data: Any) -> Prices:
    numerators = tuple(require_int(price, "a price") for price in data["prices"])
    return Prices(numerators, require_int(data["denominator"], "the prices' denominator", 1))


def _node_json(node: Node) -> dict[str, Any]:
    if isinstance(node, int):
        return {"branch": node}
    return {
        "ray" if node.ray else "duals": [list(pair) for pair in node.duals.items()],
        "denominator": node.denominator,
    }


def _node(data: Any) -> Node:
    if "branch" in data:
        return require_int(data["branch"], "a branch's column")
    duals = {require_int(row, "a row"): _integer(dual) for row, dual in data["ray" if "ray" in data else "duals"]}
    return Multipliers(duals, require_int(data["denominator"], "a leaf's denominator", 1), "ray" in data)
