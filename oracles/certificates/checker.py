"""Checks a certificate in integers, with no solver, on a model that it rebuilds from the class and the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from oracles.certificates.document import Certificate, Multipliers, Node, digest
from oracles.certificates.priced import PriceChecker, Prices
from oracles.formulation.duality import dual_bound
from oracles.formulation.graph import PathGraph
from oracles.formulation.objective import Objective
from oracles.formulation.rows import Row, flow_rows, side_rows


@dataclass(frozen=True)
class CertificateCheck:
    """Whether the certificate proves its `value`, and why. `rules` is its policy, if it does."""

    valid: bool
    reason: str
    value: Fraction
    policy_class: str
    rules: tuple[str, ...]


def check_certificate(data: Any) -> CertificateCheck:
    """Check a certificate, in integers and with no solver. One that is malformed raises `InputError`.

    Args:
        data: The file's parsed JSON.
    """
    certificate = Certificate.from_json(data)
    domain, flaw = certificate.domain, _flaw(certificate)
    summed = data.get("sha256") is not None
    if not flaw and summed and data["sha256"] != digest(data):
        flaw = "the data, the names or the proof were changed after the certificate was written"
    if flaw:
        return CertificateCheck(False, flaw, certificate.value, domain.describe(), ())
    if isinstance(certificate.proof, Prices):
        reason = "no policy costs less: its prices rule out most subtrees, and the rest were listed"
    else:
        reason = f"no policy costs less: every leaf of its branch tree ({len(certificate.proof):,} nodes) is closed"
    if not summed:
        reason += ". It has no checksum, so its data and names are taken as they stand"
    elif data["version"] == 1:
        reason += ". Its checksum, of version 1, does not cover the names of features and actions"
    rules = tuple(certificate.policy.rules(domain.features, domain.actions))
    return CertificateCheck(True, reason, certificate.value, domain.describe(), rules)


def _flaw(certificate: Certificate) -> str | None:
    domain, costs, policy = certificate.domain, certificate.costs, certificate.policy
    if not domain.admits(policy):
        return f"its policy is not in {domain.describe()}"
    if (attained := costs.total(policy.predict(domain.contexts))) != certificate.value:
        return f"its policy costs {attained}, not the {certificate.value} claimed"
    if isinstance(certificate.proof, Prices):
        closed = PriceChecker(domain, costs.numerators).rules_out(int(attained * costs.denominator), certificate.proof)
        return None if closed else "its prices do not rule out a cheaper policy"
    graph = PathGraph(domain)
    prices = Objective(graph, costs.numerators).prices().costs.tolist()
    return _open_leaf(
        [*flow_rows(graph), *side_rows(graph)], prices, certificate.proof, int(attained * costs.denominator)
    )


def _open_leaf(rows: Sequence[Row], costs: Sequence[int], proof: Sequence[Node], value: int) -> str | None:
    waiting: list[dict[int, int]] = [{}]
    for index, node in enumerate(proof):
        if not waiting:
            return f"node {index} is past the end of the branch tree"
        fixed = waiting.pop()
        if isinstance(node, Multipliers):
            if not closes(rows, costs, fixed, node, value):
                return f"the multipliers of node {index} do not rule out a cheaper policy"
        elif node >= len(costs) or node in fixed:
            return f"node {index} branches on column {node}, which is not free"
        else:
            waiting += [fixed | {node: 1}, fixed | {node: 0}]
    return "the branch tree has a side with no proof" if waiting else None


def closes(
    rows: Sequence[Row], costs: Sequence[int], fixed: Mapping[int, int], leaf: Multipliers, value: int | None
) -> bool:
    """Whether a leaf shows that nothing with these columns fixed costs less than `value`, or with None exists."""
    if any(row >= len(rows) for row in leaf.duals):
        return False
    bound = dual_bound(rows, [0] * len(costs) if leaf.ray else costs, fixed, leaf.duals, leaf.denominator)
    # Totals are integers, so a bound above value − 1 is enough.
    return bound is not None and (bound > 0 if leaf.ray else value is not None and bound > value - 1)
