"""Options that several commands share."""

from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON value instead of text.")]
Seed = Annotated[int, Option(help="The same seed repeats the same result.")]

Label = Annotated[str | None, Option(metavar="COL", help="The column of right actions; a wrong one costs 1.")]
Costs = Annotated[str | None, Option(metavar="A,B,C", help="A column of costs per action.")]
Rewards = Annotated[str | None, Option(metavar="A,B,C", help="A column of rewards per action.")]
CostRange = Annotated[str | None, Option(metavar="LO,HI", help="The range of the costs or rewards, if it is not 0,1.")]
Features = Annotated[str | None, Option(metavar="A,B", help="Use only these columns as features.")]
Ignore = Annotated[str | None, Option(metavar="A,B", help="Do not use these columns as features.")]
Thresholds = Annotated[int | None, Option(metavar="N", help="The most thresholds to cut a numeric column at.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The file's encoding, where it is ambiguous.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or , where it is ambiguous.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook that has several.")]

Policy = Annotated[
    str | None, Option(metavar="CLASS", help="tree:D, list:N or list:NxW. By default tree:2, or a transcript's own.")
]
OracleName = Annotated[
    str,
    Option("--oracle", metavar="NAME", help="milp; dp (faster, unconstrained); or the inexact greedy and slack:DELTA."),
]
MaxLeaves = Annotated[int | None, Option(metavar="N", help="At most N leaves; a list has rules + 1.")]
MaxFeatures = Annotated[int | None, Option(metavar="N", help="At most N distinct features in a policy.")]
MinLeaf = Annotated[str | None, Option(metavar="SHARE", help="Each leaf gets at least this share of the rows.")]
Capacity = Annotated[
    list[str] | None, Option(metavar="ACTION=SHARE", help="The action gets at most this share. Repeatable.")
]
Parity = Annotated[
    list[str] | None,
    Option(
        metavar="FEATURE:ACTION=GAP",
        help="The action's share differs by at most GAP between the feature's two sides. Repeatable.",
    ),
]
Solver = Annotated[str | None, Option(metavar="NAME", help="Give the MILP to another Pyomo solver, such as cbc.")]

Rounds = Annotated[int | None, Option(metavar="T", help="The horizon. By default, one where the bound is below T.")]
LearnerName = Annotated[
    str, Option("--learner", metavar="NAME", help="paper, tight, lazy, exp4, bistro, bistro+ or epoch-greedy.")
]
Gamma = Annotated[str | None, Option(metavar="RATE", help="Exploration, such as 1/4. By default, the bound's best.")]
MonteCarlo = Annotated[bool, Option("--monte-carlo", help="Also bound the regret by sampling on this class and data.")]
Samples = Annotated[int, Option(metavar="N", help="Playouts for --monte-carlo; each is one oracle call.")]
Confidence = Annotated[float, Option(metavar="LEVEL", help="The confidence of --monte-carlo.")]
