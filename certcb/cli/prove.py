"""`certcb prove`."""

from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from typer import Option

import certcb
from certcb.cli import options
from certcb.cli.output import explain, finish, say, say_checks, say_json, say_verdict
from oracles.support.errors import InputError

EXAMPLE = "certcb prove --noise-scale 1"


def command(
    noise_scale: Annotated[str, Option(metavar="S", help="Check the one-round inequality at this scale.")] = "2",
    formal: Annotated[bool, Option("--formal", help="Check the whole regret theorem with Coq instead.")] = False,
    regulariser: Annotated[
        str | None, Option(metavar="FORMULA", help="Check a regulariser in p instead, and give its bound.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Prove the lemmas behind the guarantee, and check the bounds and the audit against them."""
    if regulariser is not None:
        if formal or noise_scale != "2":
            raise InputError("--regulariser is checked by itself: leave out --formal and --noise-scale")
        _check_regulariser(regulariser, as_json)
    result = certcb.prove(noise_scale, formal=formal)
    if as_json:
        say_json(result.to_json())
        finish(result.verdict)
    say_checks(result.checks)
    if result.game:
        say("\nThe whole game: K = 2, two contexts, three policies, γ = 1/2")
        for row in [("T", "s", "charge", "Rel(∅)", "worst regret"), *(vars(row).values() for row in result.game)]:
            say("".join(f"{cell!s:>{width}}" for cell, width in zip(row, (3, 4, 9, 9, 15), strict=True)))
    say()
    if found := result.checks[-1].counterexample:
        _say_counterexample(found)
    say_verdict(result.verdict)
    finish(result.verdict)


def _check_regulariser(formula: str, as_json: bool) -> NoReturn:
    from proofs import check_regulariser

    check = check_regulariser(formula)
    if as_json:
        say_json({"verdict": check.status, "checks": [check.to_json()]})
    else:
        say_checks([check])
        say_verdict(check.status)
    finish(check.status)


def _say_counterexample(found: Mapping[str, Any]) -> None:
    gaps, q, levels, costs = (f"({', '.join(found[key])})" for key in ("gaps", "q", "eta", "costs"))
    explain(
        f"Counterexample, in units of K/γ: K = {found['actions']}, γ = {found['gamma']}, "
        f"s = {found['noise_scale']} and charge {found['charge']}. The best totals with each action are V = {gaps}, "
        f"so η = {levels} and q = {q}. The adversary picks the costs {costs}. "
        "With ψ_i(d) = min_j (V_j + d·[j = i]):"
    )
    say(f"    left  = Σ max(0, q_i − η_i) = {found['left']}")
    say(f"    right = charge − ½ Σ (ψ_i(+s) + ψ_i(−s)) = {found['right']}\n")
