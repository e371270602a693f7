"""The survivors that were read and found harmless, and the report that holds a run against them."""

import csv
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from mutation.mutants import Mutant
from mutation.schedule import Outcome
from mutation.trial import UNFINISHED

LIST = Path("mutation/survivors.csv")


def listed(files: Sequence[str]) -> dict[str, dict[str, str]]:
    """The list's rows for these files, by key."""
    lines = LIST.read_text(encoding="utf-8").splitlines() if LIST.exists() else []
    return {row["key"]: row for row in csv.DictReader(lines) if row["file"] in files}


def report(mutants: Sequence[Mutant], outcomes: Mapping[str, Outcome], rows: Mapping[str, Mapping[str, str]]) -> bool:
    """Print what needs a look. Gives whether every mutant was tried, and every survivor is listed."""
    tried = {mutant: outcomes[mutant.key].killer for mutant in mutants if mutant.key in outcomes}
    survivors = [mutant for mutant, killer in tried.items() if killer is None]
    new = [mutant for mutant in survivors if mutant.key not in rows]
    unfinished = [mutant for mutant, killer in tried.items() if killer == UNFINISHED]
    for label, chosen in (("crashed or ran out of time", unfinished), ("SURVIVED", new)):
        for mutant in chosen:
            print(f"{mutant.key} {mutant.path}:{mutant.line} {label}: {mutant.edit}")
    for key in sorted(rows.keys() - {mutant.key for mutant in mutants if not tried.get(mutant)}):
        print(f"{key} can go from {LIST}: it was killed, or its code has changed.")
    print(f"\n{len(tried):,} of {len(mutants):,} mutants tried: {len(survivors):,} survived.")
    reasons = Counter(rows[mutant.key]["reason"] if mutant.key in rows else "not listed" for mutant in survivors)
    for reason, count in reasons.most_common():
        print(f"{count:7,} {reason}")
    return not new and len(tried) == len(mutants)
