"""The audit of a certificate of optimality, which `solve` writes."""

import json
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import oracles
from oracles.support.display import Displayed
from proofs.theory.verdict import Check, Verdict

_MOST_BYTES = 512 * 2**20


@dataclass(frozen=True, repr=False)
class CertificateAudit(Displayed):
    """If it is certified, no policy of the class costs less than `value`, which the policy with these `rules` has."""

    checks: tuple[Check, ...]
    value: Fraction | None
    policy_class: str | None
    rules: tuple[str, ...]

    _shown = ("verdict", "value", "policy_class")

    @property
    def verdict(self) -> Verdict:
        """`certified` or `refuted`."""
        return self.checks[0].status

    def to_json(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        checks = [check.to_json() for check in self.checks]
        return {"verdict": self.verdict, "bound": self.value, "value": self.value, "checks": checks}


def is_certificate(data: object) -> bool:
    """Whether some parsed JSON says that it is one."""
    return isinstance(data, dict) and data.get("format") == "certcb-certificate"


def certificate_in(path: Path) -> dict[str, Any] | None:
    """The certificate in a file, if it holds one."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return None
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return data if is_certificate(data) else None


def audit_certificate(data: Any) -> CertificateAudit:
    """Check its proof."""
    ruling = oracles.check_certificate(data)
    check = Check("optimality", "certified" if ruling.valid else "refuted", "exact", ruling.reason)
    return CertificateAudit((check,), ruling.value if ruling.valid else None, ruling.policy_class, tuple(ruling.rules))
