"""A policy class of your own, as a Pyomo model: a triage checklist."""

from typing import Any

import pyomo.environ as pyo

import certcb


class Checklist(certcb.ModelClass):
    """Each sign calls for at least some action, and a row gets the strongest that its signs call for."""

    def __init__(self, most_signs: int = 3) -> None:
        self.most_signs = most_signs

    def formulate(self, model: Any, pool: certcb.Pool) -> None:
        signs = range(len(pool.features))
        levels = range(1, len(pool.actions))
        model.calls_for = pyo.Var(signs, levels, domain=pyo.Binary)
        model.few_signs = pyo.Constraint(expr=sum(model.calls_for.values()) <= self.most_signs)
        model.heeded = pyo.ConstraintList()
        model.has_a_reason = pyo.ConstraintList()
        for i, context in enumerate(pool.contexts):
            shown = [sign for sign in signs if context[sign]]
            for level in levels:
                at_least = sum(model.plays[i, action] for action in levels if action >= level)
                for sign in shown:
                    model.heeded.add(model.calls_for[sign, level] <= at_least)
                model.has_a_reason.add(model.plays[i, level] <= sum(model.calls_for[sign, level] for sign in shown))

    def parameters(self, model: Any) -> list[Any]:
        return [model.calls_for]

    def decide(self, values: Any, context: Any) -> int:
        return max((level for (sign, level), on in values["calls_for"].items() if on and context[sign]), default=0)


if __name__ == "__main__":
    best = certcb.solve(certcb.penguins(), policy=Checklist())
    print(best.rules[0], f"{best.value} mistakes, found by {best.engine}", sep="\n")
