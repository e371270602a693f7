"""One oracle call on a table."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

from certcb.data.encoder import Encoder
from certcb.data.problem import as_read, policy_class_of
from certcb.data.table import Table, table_for
from certcb.data.weights import as_whole
from certcb.rules.fitted import FittedPolicy, fitted_policy
from certcb.rules.thresholds import best_over_thresholds
from certcb.support.options import ProblemOptions
from oracles.anytime import no_answer, solve_in_time
from oracles.base import Answer, BoundEvidence, Status, Watcher, deadline_in
from oracles.classes.base import Policy
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.heuristics.pruning import pruned
from oracles.registry import OracleChoice, OracleLike, choose_oracle
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.display import Displayed
from oracles.support.errors import InputError, Option
from oracles.support.files import check_replaceable
from oracles.support.keywords import checks_keywords
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_seconds

_LEAST_SECONDS = 0.1


@dataclass(frozen=True, repr=False)
class Solution(Displayed):
    """`value` is the policy's total over the table's rows, and no policy does better than `bound`.

    Both are costs, or rewards if the table has rewards. `evidence` is for the bound. After a time-out there may be
    no policy yet. `seconds` covers building and solving. If the features were `thinned`, the policy is the best only
    among these thresholds. `engine` is what found it, such as `highs`, `dp` or `prices`. `notes` say what reading
    the table assumed.
    """

    status: Status
    evidence: BoundEvidence
    value: Fraction | None
    bound: Fraction | None
    policy: Policy | None
    rules: tuple[str, ...]
    policy_class: str
    features: tuple[str, ...]
    actions: tuple[str, ...]
    seconds: float
    statistics: Mapping[str, float]
    thinned: bool = False
    _encoder: Encoder | None = field(default=None, compare=False)
    engine: str = ""
    notes: tuple[str, ...] = ()

    _shown = ("status", "value", "bound", "evidence", "policy_class")

    @property
    def fitted(self) -> FittedPolicy | None:
        """The policy with its features, which applies to raw rows."""
        return fitted_policy(self.policy, self._encoder, self.features, self.actions) if self.policy else None

    def _rows(self) -> list[dict[str, object]]:
        return [self._main_fields() | {"engine": self.engine, "seconds": self.seconds, "rule": "\n".join(self.rules)}]

    def to_json(self) -> dict[str, Any]:
        """The solution as `--json` prints it, but with exact numbers."""
        own = {name: value for name, value in vars(self).items() if name != "_encoder"}
        return own | {"policy": self.policy and self.policy.to_json(), "statistics": dict(self.statistics)}


class _Clock:
    """The seconds that a call has taken, without those in which code was loaded and compiled."""

    def __init__(self, limit: float | None) -> None:
        self._limit = limit
        self._started = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def left(self) -> float | None:
        """A table that was slow to read still gets a moment's search."""
        return self._limit and max(self._limit - self.seconds, min(self._limit, _LEAST_SECONDS))

    @contextmanager
    def stopped(self) -> Iterator[None]:
        before = perf_counter()
        yield
        self._started += perf_counter() - before


@checks_keywords
def solve(
    table: Any,
    *,
    oracle: OracleLike = DEFAULT_ORACLE,
    solver: str | None = None,
    time_limit: float | None = None,
    certificate: str | os.PathLike[str] | None = None,
    export: str | os.PathLike[str] | None = None,
    weight: str | None = None,
    watcher: Watcher | None = None,
    progress: Progress = silent,
    **options: Unpack[ProblemOptions],
) -> Solution:
    """The best policy for a table, by one oracle call.

    Args:
        table: A DataFrame or a file, with `label`, `costs` or `rewards`, or what `read_table` gives. Its costs
            may be any signed numbers.
        oracle: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` class.
        solver: One of Pyomo's solvers, such as `highs` or `cbc`, to hand the whole MILP to.
        time_limit: The seconds after which the call ends, with the best policy so far and a true bound. Loading and
            compiling code do not count.
        certificate: A file to write with a proof of optimality, which `certcb audit` can check. One that ends in
            `.vipr` is for VIPR's checker.
        export: A file to write with the whole integer program, for another solver. It ends in `.mps` or `.lp`.
        weight: The column that says how much each row counts, in the total and in every share.
        watcher: A function of the best total so far and a bound, which a long solve calls now and then.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.

    Returns:
        A `Solution`, with the best `policy`, its `rules` in words, its total `value`, and a `status`.

    Example:
        >>> import certcb
        >>> pets = [{"weight": 3, "pet": "cat"}, {"weight": 4, "pet": "cat"}, {"weight": 20, "pet": "dog"}]
        >>> best = certcb.solve(pets, label="pet", policy="tree:1")
        >>> best.status, int(best.value)
        ('optimal', 0)
    """
    require_seconds(time_limit)
    choice = choose_oracle(oracle, solver=solver)
    clock = _Clock(time_limit)
    table = table_for("solve", table, {**options, "weight": weight})
    sign = -1 if table.scale.reward else 1
    made = table.made

    def watching(value: Fraction | None, bound: Fraction) -> None:
        if watcher:
            watcher(value and sign * value, sign * bound)
        elif time_limit:
            progress("searching", min(int(clock.seconds), math.ceil(time_limit)), math.ceil(time_limit))

    read = clock.seconds
    costs = ExactCosts.of(table.values).times(sign)
    if table.weights is not None:
        costs = costs.weighted(table.weights)
    if made and made.uncut:
        with clock.stopped():
            _check_every_threshold(choice, certificate or export)
        answer, made, name = best_over_thresholds(
            made, table.actions, costs, options, clock.left, watching, table.counts
        )
        features = made.encoder.features
    else:
        features = table.features
        chosen = policy_class_of(options, features, table.actions)
        searched = replace(table, contexts=as_read(table.contexts, features, chosen))
        with clock.stopped():
            chosen.prepare()
        try:
            domain, index = searched.domain({"policy": chosen}, progress, deadline_in(clock.left))
        except TimeoutError:
            if export is not None:
                raise InputError("the model to export was not built in time: raise ", Option("time_limit")) from None
            answer = no_answer(costs)
            name = f"{chosen} (time ran out while its model was being built)"
        else:
            merged = costs.merged(index, len(domain.contexts))
            with clock.stopped():
                method = _method(choice, certificate, domain, time_limit)
                if export is not None:
                    _export(Path(export), domain, merged)
            answer = method(domain, merged, clock.left, watching)
            if answer.status == "infeasible":
                raise domain.empty_error()
            name = domain.describe()
    value, bound = (None if total is None else sign * Fraction(total) for total in (answer.value, answer.bound))
    rules = tuple(answer.policy.rules(features, table.actions)) if answer.policy else ()
    return Solution(
        status=answer.status,
        evidence=answer.evidence,
        value=value,
        bound=bound,
        policy=answer.policy,
        rules=rules,
        policy_class=name,
        features=features,
        actions=table.actions,
        seconds=clock.seconds - read,
        statistics=dict(answer.statistics),
        thinned=bool(made and made.thinned),
        _encoder=made.encoder if made else None,
        engine=answer.engine,
        notes=table.notes + _rounding_note(table, options),
    )


def _rounding_note(table: Table, options: ProblemOptions) -> tuple[str, ...]:
    if table.weights is None or as_whole(table.weights).exact:
        return ()
    if not policy_class_of(options, table.features, table.actions).measures_shares:
        return ()
    return ("The weights have many digits. The total is exact, but in shares each is rounded to 1e-12 of their sum.",)


def _export(path: Path, domain: Domain, costs: ExactCosts) -> None:
    from oracles.formulation.exporting import write_model  # Only now, since it loads Pyomo.

    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(Option("export", str(path)), ": name a file that ends in .mps or .lp")
    write_model(domain, costs, [check_replaceable(path, "certcb", "a model that certcb wrote")])


def _check_every_threshold(choice: OracleChoice, certificate: object) -> None:
    if certificate is not None or choice.solver or choice.name not in ("milp", "dp"):
        raise InputError(
            Option("thresholds", "all"),
            " has a search of its own: leave out ",
            Option("certificate"),
            ", ",
            Option("export"),
            ", ",
            Option("solver"),
            " and ",
            Option("oracle"),
        )
    from oracles.search.thresholds.search import warm_up

    warm_up()


def _method(
    choice: OracleChoice, certificate: str | os.PathLike[str] | None, domain: Domain, time_limit: float | None
) -> Callable[[Domain, ExactCosts, float | None, Watcher | None], Answer]:
    """How to solve. Libraries are loaded and code is compiled here, off the clock."""
    if certificate is None:
        choice.prepare(domain, time_limit, certified=False)
        return partial(solve_with, choice)
    path = Path(certificate)
    if choice.name != "milp" or choice.solver not in (None, "highs"):
        raise InputError(
            Option("certificate"),
            " is built from HiGHS's duals, so it needs ",
            Option("oracle", "milp"),
            " and no ",
            Option("solver"),
        )
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(Option("certificate", str(path)), ": name a file in a folder that exists")
    check_replaceable(path, "VER 1.0" if path.suffix.lower() == ".vipr" else '"certcb-certificate"', "a certificate")
    from oracles.certify import write_certificate

    choice.prepare(domain, time_limit, certified=True)
    return partial(write_certificate, path, solver=choice.solver)


def solve_with(
    choice: OracleChoice, domain: Domain, costs: ExactCosts, limit: float | None, watcher: Watcher | None = None
) -> Answer:
    """Build an oracle and solve, both within the limit. An optimum loses any test that gains nothing."""
    answer = solve_in_time(choice.build_for_one_query, domain, costs, None, limit, watcher)
    if answer.policy is None or answer.status != "optimal":
        return answer
    if (policy := pruned(domain, costs, answer.policy)) is answer.policy:
        return answer
    actions = policy.predict(domain.contexts)
    return replace(answer, policy=policy, actions=actions, value=costs.total(actions))
