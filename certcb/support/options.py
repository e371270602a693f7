"""The options that travel together. Each group is stated once, for the Python functions and for the command line."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from oracles.classes.models.names import SPELLINGS
from oracles.support.keywords import Flag

if TYPE_CHECKING:
    from oracles.classes.constraints.base import Constraint
    from oracles.classes.policy_class import ClassLike

Names = str | Sequence[str] | None
"""Names, as a sequence or separated by commas."""
Rate = float | Fraction | str | None
Range = str | Sequence[float | Fraction] | None

_FILE = "Reading the file"
_FEATURES = "Features"
_OUTCOME = "The outcome"
_CLASS = "The policy class"
_RUNNING = "Running the study"
_TRIAL = "The trial"
_COST_RANGE = Flag(_OUTCOME, "LO,HI", "The possible range of the costs or rewards, if it is not 0,1.")


class FileOptions(TypedDict, total=False):
    """How to read a file, where it is ambiguous."""

    encoding: Annotated[str | None, Flag(_FILE, "NAME", "The file's encoding, such as cp1252.")]
    decimal: Annotated[str | None, Flag(_FILE, "MARK", "The decimal mark: . or ,")]
    sheet: Annotated[str | None, Flag(_FILE, "NAME", "The sheet to read, in a workbook that has several.")]
    delimiter: Annotated[str | None, Flag(_FILE, "MARK", "What separates the cells: one character, or tab or space.")]
    no_header: Annotated[bool | None, Flag(_FILE, "", "The first row is data. The columns are named 1, 2, ...", bool)]


class FeatureOptions(TypedDict, total=False):
    """How columns become boolean features."""

    features: Annotated[Names, Flag(_FEATURES, "A,B", "Use only these columns as features.")]
    ignore: Annotated[Names, Flag(_FEATURES, "A,B", "Do not use these columns as features.")]
    categorical: Annotated[
        Names, Flag(_FEATURES, "A,B", "Read these columns as categories, even if they look like numbers.")
    ]
    missing: Annotated[Names, Flag(_FEATURES, "A,B", "More ways of writing an empty cell, such as -999.")]
    keep_case: Annotated[bool | None, Flag(_FEATURES, "", "Tell apart categories that differ only in case.", bool)]
    thresholds: Annotated[
        int | str | None,
        Flag(
            _FEATURES, "N|all", "The most thresholds at which to cut a numeric column. solve and learn also take all."
        ),
    ]


class _OutcomeOptions(TypedDict, total=False):
    label: Annotated[
        Any,
        Flag(
            _OUTCOME,
            "COL",
            "The column of right actions. Any other action costs 1.",
            python="It may also be a Series or an array of them.",
        ),
    ]
    action_order: Annotated[
        Names,
        Flag(_OUTCOME, "A,B,C", "The labels, from the weakest action to the strongest. By default they are sorted."),
    ]
    costs: Annotated[Names, Flag(_OUTCOME, "A,B,C", "A column of costs for each action.")]
    rewards: Annotated[Names, Flag(_OUTCOME, "A,B,C", "A column of rewards for each action.")]
    cost_range: Annotated[Range, _COST_RANGE]


class TableOptions(_OutcomeOptions, FeatureOptions, FileOptions):
    """How to read a table that has every action's cost."""


class _LoggedOptions(TypedDict, total=False):
    action: Annotated[str | None, Flag(_OUTCOME, "COL", "A table's column of the actions played.")]
    cost: Annotated[str | None, Flag(_OUTCOME, "COL", "Its column of costs.")]
    reward: Annotated[str | None, Flag(_OUTCOME, "COL", "Its column of rewards, in place of costs.")]
    propensity: Annotated[
        str | float | Fraction | Mapping[Any, Any] | None,
        Flag(
            _OUTCOME,
            "COL|P",
            "Its column of the chance that the played action had, or one number for every row. It may also be each "
            "action's chance or column, as in mail=0.3,none=0.7, or observed, for their shares of the rows.",
        ),
    ]
    strata: Annotated[
        Names,
        Flag(
            _OUTCOME, "A,B", "For observed propensities: count the shares among the rows that agree in these columns."
        ),
    ]
    actions: Annotated[
        Names | int, Flag(_OUTCOME, "A,B|N", "All the actions or their number, if some were never played.")
    ]
    cost_range: Annotated[Range, _COST_RANGE]


class LogOptions(_LoggedOptions, FeatureOptions, FileOptions):
    """How to read a log, which has only the cost of the action played."""


class ClassOptions(TypedDict, total=False):
    """A policy class and its side constraints."""

    policy: Annotated[
        "ClassLike | None",
        Flag(
            _CLASS,
            "CLASS",
            f"{SPELLINGS}, or your own as module:Name. The default is tree:2, or a transcript's own.",
            python="It may also be a PolicyClass, a ModelClass, a PolicyKind, a PolicyTable, or a list of functions.",
        ),
    ]
    max_actions: Annotated[int | None, Flag(_CLASS, "N", "For segments, at most N distinct actions.", int)]
    max_leaves: Annotated[int | None, Flag(_CLASS, "N", "At most N leaves. A list has one more than its rules.", int)]
    max_features: Annotated[int | None, Flag(_CLASS, "N", "At most N distinct features in a policy.", int)]
    min_leaf: Annotated[
        float | Fraction | str | None, Flag(_CLASS, "SHARE", "Each leaf gets at least this share of the rows.")
    ]
    capacity: Annotated[
        Iterable[str] | Mapping[Any, Any] | None,
        Flag(
            _CLASS,
            "ACTION=SHARE",
            "The action gets at most this share of the rows. Repeatable. softmin keeps to it. paper, tight and lazy "
            "also explore, which can add γ/K to an action's share, and paper adds more on ties.",
            list[str],
            'It may be a dict, such as {"mail": 0.3}.',
        ),
    ]
    parity: Annotated[
        Iterable[str] | Mapping[Any, Any] | None,
        Flag(
            _CLASS,
            "COLUMN:ACTION=GAP",
            "The action's share differs by at most GAP between any two groups of the column, or the two sides of a "
            "feature. The column may be one that is ignored. Repeatable.",
            list[str],
            'It may be a dict, such as {("member", "mail"): 0.05}.',
        ),
    ]
    constraint: Annotated[
        "str | Constraint | type[Constraint] | Iterable[str | Constraint | type[Constraint]] | None",
        Flag(_CLASS, "module:Name", "A constraint of your own. Repeatable.", list[str], "It may also be a Constraint."),
    ]


class ProblemOptions(ClassOptions, TableOptions):
    """The keywords of `solve`, `run` and `bound_for`."""


class ExecutionOptions(TypedDict, total=False):
    """Where a study is run and kept."""

    out: Annotated[
        str | os.PathLike[str] | None,
        Flag(_RUNNING, "DIR", "The study's folder, by default one in studies/. A stopped study goes on in it.", Path),
    ]
    workers: Annotated[int | None, Flag(_RUNNING, "N", "How many processes to use. The default is one a core.", int)]
    scheduler: Annotated[str | None, Flag(_RUNNING, "ADDRESS", "Run on this Dask cluster instead.")]


_SWEEP = "What to vary"


class SweepOptions(TypedDict, total=False):
    """The axes of `hardness`. One with a single value is held fixed, and one with several is swept."""

    policy: Annotated[object, Flag(_SWEEP, "CLASS,...", "Classes, such as tree:2,list:3,monotone:f0,f1,scorecard.")]
    feature_count: Annotated[object, Flag(_SWEEP, "N,...", "Numbers of features.")]
    rows: Annotated[object, Flag(_SWEEP, "N,...", "Numbers of rows.")]
    actions: Annotated[object, Flag(_SWEEP, "K,...", "Numbers of actions.")]
    noise: Annotated[object, Flag(_SWEEP, "SHARE,...", "Shares of the rows that are random noise.")]
    elapsed: Annotated[object, Flag(_SWEEP, "SHARE,...", "How far through a real run to take the query.")]
    capacity: Annotated[object, Flag(_SWEEP, "SHARE,...", "Capacities for the first action.")]
    constraint: Annotated[
        object,
        Flag(_SWEEP, "A,...", "none, max-leaves=N, max-features=N, min-leaf=SHARE, parity=GAP or max-actions=N."),
    ]


class RegretOptions(LogOptions, ClassOptions):
    """The keywords of `regret`."""


class _BatchOptions(TypedDict, total=False):
    success: Annotated[object, Flag(_OUTCOME, "VALUE", "The good outcome, if the outcomes are words.")]
    drop_missing: Annotated[bool | None, Flag(_OUTCOME, "", "Leave out the rows that have no outcome.", bool)]
    action_cost: Annotated[
        str | Sequence[str] | Mapping[Any, Any] | None,
        Flag(
            _OUTCOME,
            "ACTION=AMOUNT",
            "What the action costs for each row. It counts against the outcome, unless there is a budget. Repeatable.",
            list[str],
        ),
    ]
    budget: Annotated[Rate, Flag(_OUTCOME, "AMOUNT", "The most that the actions may cost, as a mean for each row.")]


class TrialOptions(LogOptions, _BatchOptions, total=False):
    """The keywords of `evaluate`."""

    adjust: Annotated[
        Names, Flag(_TRIAL, "A,B", "Columns that were known before the action, which make the intervals narrower.")
    ]
    cluster: Annotated[str | None, Flag(_TRIAL, "COL", "The column of groups, if a whole group got one action.")]
    weight: Annotated[str | None, Flag(_TRIAL, "COL", "The column of sampling weights.")]
    batch: Annotated[str | None, Flag(_TRIAL, "COL", "The column that numbers or dates each row's batch.")]


class LearnOptions(TrialOptions, ClassOptions):
    """The keywords of `learn`."""


class PlanOptions(RegretOptions, _BatchOptions):
    """The keywords of `plan`."""


class LiveOptions(FeatureOptions, ClassOptions):
    """The keywords of `LiveLearner`."""


class CompareOptions(ProblemOptions, ExecutionOptions):
    """The keywords of `compare`."""


class HardnessOptions(SweepOptions, TableOptions, ExecutionOptions):
    """The keywords of `hardness`."""
