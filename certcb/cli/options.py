"""Single options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from certcb.learners.registry import LEARNERS

PLAY = "The learner and the game"
_ORACLE = "The oracle"
_SAMPLING = "A sampled bound"


def option(section: str, metavar: str, meaning: str, *flags: str) -> Any:
    """An option in a section of the help."""
    return Option(*flags, metavar=metavar or None, help=meaning, rich_help_panel=section)


Json = Annotated[bool, Option("--json", help="Print one JSON value instead of text.")]
Seed = Annotated[int, option(PLAY, "N", "The same seed repeats the same result.")]
Seeds = Annotated[int, Option(metavar="N", help="How many seeds each point gets.")]
Rounds = Annotated[int | None, option(PLAY, "T", "How many rounds. By default, enough for the bound to be below T.")]
Gamma = Annotated[
    str | None, option(PLAY, "RATE", "How often to explore, such as 1/4. By default, the best for the bound.")
]
_LEARNERS = ", ".join(f"{name} ({entry.summary})" for name, entry in LEARNERS.items())
LEARNER_HELP = f'{_LEARNERS}, "vw:FLAGS", or as module:Name your own, a river bandit or a coba learner.'
Guard = Annotated[
    bool, option(PLAY, "", "Play under a guard, which gives any learner a bound that can be certified.", "--guard")
]
Pool = Annotated[
    str,
    option(PLAY, "KIND", "known, or unknown to hide the contexts' distribution from lazy, cover or a guard.", "--pool"),
]
LearnerName = Annotated[str, option(PLAY, "NAME", LEARNER_HELP, "--learner")]
Advisor = Annotated[
    str | None, option(PLAY, "NAME", 'An outside learner for softmin to weigh: vw, "vw:FLAGS" or module:Name.')
]
Delay = Annotated[int, option(PLAY, "N", "For softmin: each outcome comes N choices late.")]
OracleName = Annotated[
    str,
    option(
        _ORACLE,
        "NAME",
        "What finds the best policy: milp (Pyomo and HiGHS), dp (a faster exact search, with at most one capacity or "
        "parity), the inexact greedy or slack:DELTA, or your own as module:Name.",
        "--oracle",
    ),
]
Solver = Annotated[str | None, option(_ORACLE, "NAME", "Give the MILP to another of Pyomo's solvers, such as cbc.")]
MonteCarlo = Annotated[
    bool, option(_SAMPLING, "", "Also bound the regret by sampling on this class and data.", "--monte-carlo")
]
Samples = Annotated[int, option(_SAMPLING, "N", "How many samples to take. Each is one oracle call.")]
Confidence = Annotated[float, option(_SAMPLING, "LEVEL", "The confidence of that bound.")]
Save = Annotated[Path | None, Option(metavar="FILE", help="Save the rule as JSON, for predict, export and evaluate.")]
SavedPolicy = Annotated[Path, Argument(help="A rule that --save wrote.")]
OwnClass = Annotated[
    str | None,
    Option(
        "--policy", metavar="module:Name", help="For a rule of a class of your own, that class, to decide new rows."
    ),
]
FastestOracle = Annotated[
    str | None,
    Option("--oracle", metavar="NAME", help="What finds the best rule. By default, the fastest exact search."),
]
Level = Annotated[float, Option("--confidence", metavar="LEVEL", help="How often the interval must hold.")]
Baseline = Annotated[
    str | None, Option(metavar="ACTION", help="The action to measure the lift against. By default, the best one.")
]
Design = Annotated[
    str | None,
    Option(
        metavar="trial|batches|adaptive",
        help="Whether the propensities were fixed beforehand, for each batch, or not at all. By default the log says.",
    ),
]
