"""What the audit of a model class adds: the bound on its size, and how its searches for a best bet were settled."""

from functools import partial

from oracles.classes.models.compiled import CompiledModel
from oracles.classes.models.size import false_size
from oracles.classes.models.soundness import parameters_fix
from oracles.reference.proving import ProvingReferee
from proofs.theory.verdict import Check


def class_size(model: CompiledModel, rounds: int, time_limit: float) -> Check:
    """The regret bound needs L to be at least ln|Π|."""
    check = partial(Check, "class_size", rounds=rounds)
    if model.built_in:
        return check("certified", "exact", "L is worked out again from the pool")
    if model.declared is not None:
        if why := false_size(model):
            return check("undecided", "exact", why)
        said = f"the header says that ln|Π| ≤ {model.declared:.6g}"
        return check("certified", "declared", f"{said}, and a short search did not find more policies than that")
    if not model.is_counted:
        return check("certified", "exact", "a parameter is continuous, so L counts every table of actions on the pool")
    fixed, evidence, context = parameters_fix(model, time_limit)
    if fixed is None:
        return check("undecided", evidence, "it is not known if the parameters fix the policy")
    if not fixed:
        detail = f"L counts the parameters, and the same values of them allow two actions on context {context}"
        return check("undecided", evidence, detail)
    return check("certified", evidence, "the parameters fix the policy, and L counts their values")


def class_searches(referee: ProvingReferee, rounds: int) -> Check:
    """A solver that missed the best policy could only have hidden an alarm."""
    searches = f"{referee.searches:,} searches by the tests against the whole class"
    if referee.trusted:
        detail = f"a floating-point solver was trusted for {referee.trusted:,} of the {searches}"
        return Check("class_searches", "certified", "solver", detail, rounds)
    return Check("class_searches", "certified", "exact", f"all {searches} were proved in integers", rounds)
