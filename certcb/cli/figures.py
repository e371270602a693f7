"""Bounds, policies and their worth as lines on the screen."""

from collections.abc import Iterable

import certcb
from certcb.cli.output import explain, say, say_json, say_notes
from certcb.support.text import Rounding, figure, first_few, span


def say_rules(rules: Iterable[str]) -> None:
    """Print a policy."""
    for line in rules:
        say("    " + line.replace("\n", r"\n"))


def say_figure(name: str, number: float, meaning: str, toward: Rounding = "nearest") -> None:
    """Print one row of a table of figures."""
    explain(meaning, f"  {name:<12}{figure(number, toward):>10}  ")


_MOST_EFFECTS = 12


def say_guarantee(guarantee: "certcb.Guarantee", width: float) -> None:
    """Print a learner's bounds with the best first, and whether they say anything. A cost's range has this `width`."""
    from certcb.runs.verdicts import spelled_terms

    bound = guarantee.bound
    sharp = guarantee.sharp
    if bound is None:
        say(f"  The learner {guarantee.learner} has no regret bound here.")
        return
    established = guarantee.best_bound is not None or (guarantee.claimed and guarantee.bounds)
    meaning = f"on {guarantee.bounds}" if established else "not established here"
    if sharp is not None and sharp < bound:
        say_figure("Best bound" if established else "Sharper", sharp, f"{meaning}, by certcb's sharper analysis", "up")
    if guarantee.claimed:
        say_figure("Bound", bound, f"{meaning}, as the learner claims; certcb compare can test that", "up")
    else:
        sources = {guarantee.theorem7: ", by the paper's Theorem 7", sharp: ", by certcb's sharper analysis"}
        say_figure("Bound", bound, f"{meaning}{sources.get(bound, '')}: {spelled_terms(guarantee.terms)}", "up")
    if guarantee.listened is not None:
        when = "after any handover" if "after_handover" in guarantee.terms else "at the start"
        say_figure("Listening", guarantee.listened, f"rounds {when} only hear contexts, since the pool is not known")
    if guarantee.theorem7 not in (None, bound):
        say_figure("Theorem 7", guarantee.theorem7 or 0, "for comparison: the paper's learner, at its own γ", "up")
    if guarantee.monte_carlo is not None and guarantee.confidence is not None:
        meaning = f"for this class and these contexts, with {100 * guarantee.confidence:.10g}% confidence"
        say_figure("Monte Carlo", guarantee.monte_carlo, f"{meaning}; it is sampled, and not certified", "up")
    if guarantee.vacuous:
        which = "Theorem 7's bound" if sharp is not None and sharp < guarantee.rounds * width else "The bound"
        needed = guarantee.horizon_needed
        mend = f"With the default γ, it says something from {needed:,} rounds on." if needed else ""
        explain(f"{which} is vacuous: no learner can do worse than that in {guarantee.rounds:,} rounds. {mend}", "  ")


def say_premises(guarantee: "certcb.Guarantee") -> None:
    """Print what a bound rests on, where no audit does."""
    if not guarantee.premises:
        return
    say()
    explain(f"Regret is measured against {guarantee.against}. The bound rests on these premises:")
    width = max(len(premise.name) for premise in guarantee.premises)
    for premise in guarantee.premises:
        why = f": {premise.detail}" if premise.status == "failed" else ""
        explain(premise.statement + why, f"  {premise.status:<8}  {premise.name:<{width}}  ")


def say_judgement(found: "certcb.Judgement", as_json: bool) -> None:
    """Print what a rule is worth, and end with the finding."""
    say_notes(*found.notes)
    if as_json:
        say_json(found.to_json())
        return
    chosen = f"the rule was chosen on {found.rows - found.held_out:,} rows from {found.policy_class}, and "
    if found.held_out == found.rows:
        chosen = f"the rule was chosen from {found.policy_class}, and "
    explain(f"{found.data}: {chosen if found.status else 'the rule is '}judged on {found.held_out:,} rows")
    say()
    say(found.headline)
    say()
    say_rules(found.rules)
    say()
    noun = "reward" if found.reward else "cost"
    say_figure("Value", found.value, f"the rule's {noun} a row, {span(found.low, found.high)}")
    if found.targeting != "same" and (found.at_random or found.best_action != found.baseline):
        say_figure("Gain", found.gain, f"over {found.rival}, {span(found.gain_low, found.gain_high)}")
    say_figure("Baseline", found.baseline_value, f"for always choosing {found.baseline}")
    say_figure("Lift", found.lift, span(found.lift_low, found.lift_high))
    shares = sorted(((share, name) for name, share in found.shares.items() if share), reverse=True)
    say()
    explain(f"The rule's share of each action: {', '.join(f'{name} {share:.1%}' for share, name in shares)}.")
    _say_effects(found)
    if found.fitted.columns:
        explain(f"These columns must be known before the action: {', '.join(found.fitted.columns)}.")
    adjusted = first_few(found.adjusted_for)
    explain(f"Each range is {found.interval}. It adjusts for {adjusted or 'no column'}.")
    if found.folder:
        say(f"The rule, as policy.json, and report.html are in {found.folder}")
    say()
    explain(found.conclusion())


def _say_effects(found: "certcb.Judgement") -> None:
    if not found.effects:
        return
    say()
    explain(f"Each action for everyone, against {found.baseline}, from all {found.rows:,} rows (higher is better):")
    for each in sorted(found.effects, key=lambda each: -each["effect"])[:_MOST_EFFECTS]:
        say_figure(each["action"], each["effect"], span(each["low"], each["high"]))
    say()
