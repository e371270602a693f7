"""Add Pyomo constraints of your own to a class: Chinstrap gets at least 30% of the rows, and sex is never asked."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from certcb import penguins
from oracles import Domain, PolicyClass, PyomoOracle

table = penguins(thresholds=2)
domain, index = Domain.from_rows(PolicyClass.parse("tree:2"), table.contexts, table.features, table.actions)
costs = np.zeros(domain.shape)
np.add.at(costs, index, table.values)


def extend(path: Any) -> None:
    path.model.quota = pyo.Constraint(expr=path.share(table.actions.index("Chinstrap")) >= 0.3)
    about_sex = [at for at, name in enumerate(table.features) if name.startswith("sex")]
    path.model.blind = pyo.Constraint(expr=sum(map(path.tests, about_sex)) == 0)


answer = PyomoOracle(domain, extend=extend).solve(costs)
print(f"{answer.status}: {answer.value} mistakes", *answer.policy.rules(table.features, table.actions), sep="\n")
