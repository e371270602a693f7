"""`python -m mutation`: try each mutant against `prove` and the tests, and print the survivors that are not listed."""

import argparse
import gc
import json
import os
import signal
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from fnmatch import fnmatch
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from mutation import survivors
from mutation.killers import Killer, Lines, Trials, stages, survey, traced, version, with_tests
from mutation.mutants import Mutant, fingerprint, mutants_of
from mutation.schedule import Lineups, Outcome, reaches, run
from mutation.trial import module_of

_DEFAULT = ["proofs/*.py", "certcb/evaluation/guarantee.py"]
_SLOW = ("auditing/test_catalogue.py", "formal/test_formal.py")
_TESTS = [
    "tests/proofs",
    "tests/certcb/evaluation/test_guarantee.py",
    *(f"--ignore=tests/proofs/{name}" for name in _SLOW),
]
_BUDGETS = (0.5, 2, 8, 32)
"""Most mutants die at once. The killers that prove their worth on those then go first for the rest."""
_SOURCES = ("oracles", "proofs", "certcb", "tests")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", default=_DEFAULT, help="folders, files or patterns, in which * also matches a /")
    add("--tests", nargs="+", default=_TESTS, help="the tests that may kill a mutant (the quick ones of that code)")
    add("--budget", type=float, default=60, help="the seconds of stages and tests in the last pass (60)")
    add("--jobs", type=int, default=os.cpu_count(), help="how many mutants to try at once (one a core)")
    add("--work", type=Path, default=Path(".mutants"), help="where the results are kept (.mutants)")
    add("--report", action="store_true", help="print the results so far, and run nothing")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    return options


def _fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(2)


def _chosen(files: dict[str, str], patterns: list[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        names = [name for name in files if fnmatch(name, pattern) or name.startswith(f"{pattern.rstrip('/')}/")]
        chosen += names or _fail(f"No Python file matches {pattern}.")
    return list(dict.fromkeys(chosen))


def _mutants(name: str, source: str, work: Path) -> list[Mutant]:
    if not (saved := work / f"mutants-{fingerprint(name, source)}.json").exists():
        saved.write_text(json.dumps(mutants_of(name, source)))
    return [Mutant(*fields, statement and tuple(statement)) for *fields, statement in json.loads(saved.read_text())]


def _read(journal: Path) -> Iterator[Any]:
    return map(json.loads, journal.read_text().splitlines() if journal.exists() else [])


def _append(journal: Path, row: object) -> None:
    with journal.open("a") as out:
        out.write(json.dumps(row) + "\n")


def _killers(trials: Trials, files: dict[str, str], journal: Path) -> Iterator[Killer]:
    """Each killer, which is run with no mutant unless the journal has it as it now is."""
    prints, known = {name: fingerprint(text) for name, text in files.items()}, {k["name"]: k for k in _read(journal)}
    for name, trial in trials.items():
        killer = known.get(name)
        if not killer or killer["version"] != version(name, killer["lines"], prints):
            print(f"Recording the lines that {name} runs", flush=True)
            killer = survey(name, trial, prints) or _fail(f"With no mutant, {name} fails.")
            _append(journal, killer)
        elif killer["loads"]:
            trial()
        yield killer


def _imported(names: list[str]) -> Lines:
    """Import the files, and give the lines that this runs."""
    with traced() as lines:
        for name in names:
            import_module(module_of(name))
        stages()
    return lines


def _try_all(
    mutants: list[Mutant],
    outcomes: dict[str, Outcome],
    listed: Collection[str],
    files: dict[str, str],
    options: argparse.Namespace,
    tests: Trials,
) -> None:
    trials = stages() | tests
    killers = {killer["name"]: killer for killer in _killers(trials, files, options.work / "killers.jsonl")}
    lineups = Lineups(killers.values(), outcomes)
    for mutant in (mutant for mutant in mutants if mutant.key in outcomes):
        lineups.count(mutant)
    gc.collect()
    for budget in (*(each for each in _BUDGETS if each < options.budget), options.budget):
        left = _open(mutants, outcomes, listed)
        for done, (mutant, new) in enumerate(run(left, partial(lineups.of, budget=budget), trials, options.jobs), 1):
            outcomes[mutant.key] = new._replace(passed=lineups.passed(mutant) + new.passed)
            _append(options.work / "outcomes.jsonl", outcomes[mutant.key])
            lineups.count(mutant)
            print(
                f"{done}/{len(left)} at {budget:g} s: {mutant.path}:{mutant.line} {new.killer or 'lives'}", flush=True
            )
    _confirm(mutants, outcomes, killers, files, partial(run, trials=trials, jobs=options.jobs))


def _confirm(
    mutants: list[Mutant],
    outcomes: dict[str, Outcome],
    killers: dict[str, Killer],
    files: dict[str, str],
    attempt: Callable[..., Iterator[tuple[Mutant, Outcome]]],
) -> None:
    """A killer that fails in a child with no mutant at all would have seemed to kill everything that it met."""
    used = defaultdict[Mutant, dict[str, Killer]](dict)
    for mutant in mutants:
        if name := outcomes[mutant.key].killer:
            unchanged = Mutant("", mutant.path, files[mutant.path], 0, "", "", mutant.statement and (0, 0))
            used[unchanged] |= {name: killers[name]} if name in killers else {}
    for unchanged, outcome in attempt(used, lambda each: list(used[each].values())):
        if outcome.killer:
            _fail(f"With {unchanged.path} unchanged, a trial fails in {outcome.killer}. Its kills mean nothing.")


def _open(mutants: list[Mutant], outcomes: dict[str, Outcome], listed: Collection[str]) -> list[Mutant]:
    """Those that were never tried, and the survivors that are not listed."""
    return [
        each for each in mutants if each.key not in outcomes or not (outcomes[each.key].killer or each.key in listed)
    ]


def main() -> int:
    """The exit status is 0 if every mutant was killed or is listed, 1 if not, and 2 if the run cannot be trusted."""
    options, paths = _options(), sorted(path for folder in _SOURCES for path in Path(folder).rglob("*.py"))
    files, options.work = {path.as_posix(): path.read_text(encoding="utf-8") for path in paths}, options.work.resolve()
    options.work.mkdir(parents=True, exist_ok=True)
    chosen = _chosen(files, options.files)
    mutants = [each for name in chosen for each in _mutants(name, files[name], options.work)]
    rows = survivors.listed(chosen)
    outcomes = {key: Outcome(key, *rest) for key, *rest in _read(options.work / "outcomes.jsonl")}
    if _open(mutants, outcomes, rows) and not options.report:
        on_import = _imported(chosen)
        mutants = [mutant._replace(statement=None) if reaches(on_import, mutant) else mutant for mutant in mutants]
        with_tests(options.tests, partial(_try_all, mutants, outcomes, rows, files, options))
    return int(not survivors.report(mutants, outcomes, rows))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the children are stopped too.
    try:
        sys.exit(main())
    except ImportError as error:
        _fail(f"With no mutant, {error}.")
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from here.", file=sys.stderr)
        sys.exit(130)
