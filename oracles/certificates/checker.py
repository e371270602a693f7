"""Checks a certificate in integers, with no solver, on a model that it rebuilds from the class and the data."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from oracles.certificates.document import Certificate, digest
from oracles.certificates.points import PointsChecker
from oracles.certificates.priced import PriceChecker, PriceProof
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.formulation.selection import formulate
from oracles.programs.duality import flaw_in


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

    Returns:
        Whether it is `valid`, the `reason`, and the `value` that it proves.

    Example:
        >>> import json, pathlib, certcb, oracles
        >>> pets = [{"weight": 3, "pet": "cat"}, {"weight": 4, "pet": "cat"}, {"weight": 20, "pet": "dog"}]
        >>> best = certcb.solve(pets, label="pet", policy="tree:1", certificate="proof.json")
        >>> oracles.check_certificate(json.loads(pathlib.Path("proof.json").read_text())).valid
        True
    """
    certificate = Certificate.from_json(data)
    domain = certificate.domain
    flaw = _flaw(certificate)
    summed = data.get("sha256") is not None
    if not flaw and summed and data["sha256"] != digest(data):
        flaw = "the data, the names or the proof were changed after the certificate was written"
    if flaw:
        return CertificateCheck(False, flaw, certificate.value, domain.describe(), ())
    if isinstance(certificate.proof, PriceProof) and domain.points:
        reason = "no policy costs less: the checker's own search of the class found none"
    elif isinstance(certificate.proof, PriceProof):
        reason = "no policy costs less: its prices rule out most subtrees, and the rest were listed"
    else:
        reason = f"no policy costs less: every leaf of its branch tree ({len(certificate.proof):,} nodes) is closed"
    if not summed:
        reason += ". It has no checksum, so its data and names are taken as they stand"
    elif data["version"] == 1:
        reason += ". Its checksum, of version 1, does not cover the names of features and actions"
    rules = tuple((_member(certificate) or certificate.policy).rules(domain.features, domain.actions))
    return CertificateCheck(True, reason, certificate.value, domain.describe(), rules)


def checker_for(domain: Domain, costs: np.ndarray) -> PriceChecker | PointsChecker:
    """What checks prices for a class."""
    return PointsChecker(domain, costs) if domain.points else PriceChecker(domain, costs)


def _flaw(certificate: Certificate) -> str | None:
    domain = certificate.domain
    costs = certificate.costs
    policy = _member(certificate)
    if policy is None or not domain.admits(policy):
        return f"its policy is not in {domain.describe()}"
    if (attained := costs.total(policy.predict(domain.contexts))) != certificate.value:
        return f"its policy costs {attained}, not the {certificate.value} claimed"
    total = int(attained * costs.denominator)
    if isinstance(certificate.proof, PriceProof):
        closed = checker_for(domain, costs.numerators).rules_out(total, certificate.proof)
        return None if closed else "its prices do not rule out a cheaper policy"
    formulation = formulate(domain)
    formulation.load(costs.numerators)
    return flaw_in(formulation.program, formulation.objective()[0], certificate.proof, total)


def _member(certificate: Certificate) -> Policy | None:
    """The certificate's policy. In a model class it is the solution, if that is a member and plays alike."""
    domain = certificate.domain
    policy = certificate.policy
    if domain.model is None or certificate.solution is None:
        return policy
    member = domain.model.member(certificate.solution)
    return member if member and (member.predict(domain.contexts) == policy.predict(domain.contexts)).all() else None
