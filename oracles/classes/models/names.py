"""certcb's own model classes by name. To add one, write a `NamedClass` or a `PointsKind`, and give it a line here.

The help of the command line reads this table, so it imports nothing.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    """Where a class is, and how it is typed."""

    path: str
    spelling: str


MODEL_CLASSES = {
    "monotone": Entry("oracles.classes.models.monotone:Monotone", "monotone:A,-B"),
    "segments": Entry("oracles.classes.models.segments:Segments", "segments:A,B"),
    "scorecard": Entry("oracles.classes.models.scorecards:Scorecards", "scorecard:W"),
    "checklist": Entry("oracles.classes.models.checklists:Checklists", "checklist:N"),
}

SPELLINGS = ", ".join(["tree:D", "list:N", "list:NxW", *(entry.spelling for entry in MODEL_CLASSES.values())])
"""How each class that has a name is typed."""
