"""The `relaxation` object of a run of exponential weights."""

from dataclasses import replace
from typing import Any

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import require_int
from proofs.theory.softmin import SoftMin
from proofs.transcript.values import parse_number

LOGGED = "logged"
LEAST_RATE = 1e-12
MOST_RATE = 1e6
_MOST_ADDED = 1e6
_PRIOR_MISS = 1e-6
"""How far each weight of a prior may have been rounded."""
_VERSION_4 = ("regulariser", "prior", "fixed_share", "restart_at")


def softmin_to_json(softmin: SoftMin) -> dict[str, Any]:
    """The object, with none of the later versions' keys that have their defaults."""
    data: dict[str, Any] = {
        "kind": "softmin",
        "rate": LOGGED if softmin.logged_rate else softmin.rate or "adaptive",
        "mix": LOGGED if softmin.logged_mix else softmin.mix,
        "advisor": softmin.advisor,
    }
    for key in ("estimate", "charge", "implicit", "bonus", "warm_up", *_VERSION_4):
        if getattr(softmin, key) != getattr(SoftMin(), key):
            data[key] = getattr(softmin, key)
    return data


def read_softmin(data: Any, version: int, actions: int) -> SoftMin | None:
    """What the object declares, if it is of this kind. To a version, the keys of a later one are unknown."""
    if version < 2 or not isinstance(data, dict) or data.get("kind") != "softmin":
        return None
    logged_rate, logged_mix = (data.get(key) == LOGGED for key in ("rate", "mix"))
    if (logged_rate or logged_mix) and version < 3:
        raise InputError(f'a rate or mix that is "{LOGGED}" needs "version": 3')
    rate = None
    if data["rate"] != "adaptive" and not logged_rate:
        rate = parse_number(data["rate"], f'rate, unless it is "adaptive" or "{LOGGED}",').approximately
    mix = 0.0 if logged_mix else parse_number(data.get("mix") or 0, "mix").approximately
    advisor = data.get("advisor", False)
    if (rate is not None and not LEAST_RATE <= rate <= MOST_RATE) or not 0 <= mix < 1 or type(advisor) is not bool:
        raise InputError("softmin needs a rate from 1e-12 to 1e6, a mix from 0 to below 1, and advisor true or false")
    softmin = SoftMin(rate, mix, advisor, logged_rate=logged_rate, logged_mix=logged_mix)
    if version > 3:
        softmin = _with_start(softmin, data)
    return softmin if version < 3 else _with_estimate(softmin, data, actions)


def needs_version_4(softmin: SoftMin | None) -> bool:
    """Whether it declares anything that version 3 cannot."""
    return softmin is not None and any(getattr(softmin, key) for key in _VERSION_4)


def _with_start(softmin: SoftMin, data: dict[str, Any]) -> SoftMin:
    regulariser = data.get("regulariser")
    if regulariser is not None:
        from proofs.theory.regularisers import regulariser_of  # Only now, since few runs have one.

        if not isinstance(regulariser, str):
            raise InputError(f"the regulariser must be a formula in p, not {short_repr(regulariser)}")
        regulariser_of(regulariser)
    share = parse_number(data.get("fixed_share") or 0, "fixed_share").approximately
    if not 0 <= share < 1:
        raise InputError(f"fixed_share must be from 0 to below 1, not {short_repr(data['fixed_share'])}")
    restarts = [require_int(t, "each round in restart_at", 1) for t in _listed(data, "restart_at") or ()]
    if restarts != sorted(set(restarts)):
        raise InputError(f"restart_at must list rounds in rising order, not {short_repr(restarts)}")
    later = tuple(t for t in restarts if t > 1)
    return replace(softmin, regulariser=regulariser, prior=_prior(data), fixed_share=share, restart_at=later)


def _listed(data: dict[str, Any], key: str) -> list[Any] | None:
    if data.get(key) is not None and not isinstance(data[key], list):
        raise InputError(f"{key} must be a list of numbers, not {short_repr(data[key])}")
    return data.get(key)


def _prior(data: dict[str, Any]) -> tuple[float, ...] | None:
    if (given := _listed(data, "prior")) is None:
        return None
    prior = tuple(parse_number(weight, "each weight of the prior").approximately for weight in given)
    if not prior or min(prior) <= 0 or abs(sum(prior) - 1) > _PRIOR_MISS * len(prior):
        raise InputError(f"the prior's weights must be above 0 and add up to 1, not {short_repr(list(prior))}")
    return prior


def _with_estimate(softmin: SoftMin, data: dict[str, Any], actions: int) -> SoftMin:
    from proofs.theory.estimators import SHIPPED, estimator_of  # Only now, since most transcripts have no need of it.

    estimate = data.get("estimate")
    charge = data.get("charge")
    if estimate is None:
        estimate = "cost"
    if not isinstance(estimate, str):
        raise InputError(f'estimate must be "cost", "reward" or a formula, not {short_repr(estimate)}')
    if estimate in SHIPPED and charge is not None:
        raise InputError(f'the estimate "{estimate}" has its own charge: leave the charge out, or write a formula')
    if estimate not in SHIPPED and charge is None:
        raise InputError(
            f'the estimate {short_repr(estimate)} is not "cost" or "reward", so it is a formula, which needs a charge'
        )
    declared = replace(
        softmin,
        estimate=estimate,
        charge=None if charge is None else str(charge),
        implicit=_added(data, "implicit"),
        bonus=_added(data, "bonus"),
        warm_up=require_int(data.get("warm_up") or 0, "warm_up"),
    )
    if estimate not in SHIPPED:
        estimator_of(declared).require_moderate(actions)
    return declared


def _added(data: dict[str, Any], key: str) -> float:
    amount = parse_number(data.get(key) or 0, key).approximately
    if not 0 <= amount <= _MOST_ADDED:
        raise InputError(f"{key} must be from 0 to 1e6, not {short_repr(data[key])}")
    return amount
