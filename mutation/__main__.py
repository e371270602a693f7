"""`python -m mutation`: try each mutant against `prove` and the tests, and print the ones that survive."""

import argparse
import gc
import hashlib
import json
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from mutation.killers import Killer, Trials, survey, with_trials
from mutation.mutants import Mutant, mutants_of
from mutation.trial import start, stop

_DEFAULT = ["proofs/*.py", "certcb/evaluation/guarantee.py"]
_SOURCES = ("oracles", "proofs", "certcb", "tests")
_UNFINISHED = "unfinished"


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", default=_DEFAULT, help="folders, files or patterns, in which * also matches a /")
    add("--tests", nargs="+", default=["tests"], help="the tests that may kill a mutant (all of them)")
    add("--budget", type=float, default=60, help="the most seconds of stages and tests for one mutant (60)")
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


def _fingerprint(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _chosen(files: dict[str, str], patterns: list[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        names = [name for name in files if fnmatch(name, pattern) or name.startswith(f"{pattern.rstrip('/')}/")]
        chosen += names or _fail(f"No Python file matches {pattern}.")
    return list(dict.fromkeys(chosen))


def _mutants(name: str, source: str, work: Path) -> list[Mutant]:
    if not (saved := work / f"mutants-{_fingerprint(name, source)}.json").exists():
        saved.write_text(json.dumps(mutants_of(name, source)))
    return [Mutant(*fields) for fields in json.loads(saved.read_text())]


def _killers(trials: Trials, saved: Path) -> list[Killer]:
    if not saved.exists():
        print("Running `prove` and the tests once, to see which lines each runs.")
        killers, failed = survey(trials)
        if failed:
            _fail(f"With no mutant, these fail: {', '.join(failed)}.")
        saved.write_text(json.dumps(killers))
        return killers
    killers = json.loads(saved.read_text())
    for killer in killers:
        if killer["loads"]:
            trials[killer["name"]]()
    return killers


def _lineup(mutant: Mutant, killers: list[Killer], budget: float, kills: Counter[str]) -> list[Killer]:
    """The killers that reach a mutant: first the cheap ones with most `kills` nearby, and one case of each in turn."""
    lines, turns, ranked = mutant.statement, Counter[str](), []
    for killer in sorted(killers, key=lambda killer: killer["seconds"]):
        ran = killer["lines"].get(mutant.path, ())
        if lines is None or any(lines[0] <= line <= lines[1] for line in ran):
            turns[test := killer["name"].partition("[")[0]] += 1
            # A statement runs on import, so no line ties it to the stages of `prove` that reason about it.
            distance = 0.01 if lines is None and test.startswith("prove:") else 1 if ran else 30
            cost = (killer["seconds"] + 0.01) * turns[test] * distance
            ranked.append((cost / (1 + 10 * kills[killer["name"]]), killer["name"], killer))
    lineup = []
    for *_, killer in sorted(ranked):
        if killer["seconds"] <= budget:
            budget -= killer["seconds"]
            lineup.append(killer)
    return lineup


def _run(
    mutants: list[Mutant], trials: Trials, killers: list[Killer], options: argparse.Namespace
) -> Iterator[tuple[Mutant, str | None, float]]:
    """Yields each mutant with its killer, or None, and the seconds that it took."""
    waiting, running, kills = deque(mutants), {}, defaultdict[str, Counter[str]](Counter)
    try:
        while waiting or running:
            while waiting and len(running) < options.jobs:
                mutant, folder = waiting.popleft(), Path(tempfile.mkdtemp())
                lineup = _lineup(mutant, killers, options.budget, kills[mutant.path])
                limit = 10 + round(3 * sum(killer["seconds"] for killer in lineup))
                child = start(mutant, [killer["name"] for killer in lineup], trials, limit, folder)
                running[child] = mutant, folder, time.monotonic()
            if (child := os.wait()[0]) not in running:
                continue
            stop(child)
            mutant, folder, began = running.pop(child)
            killer = (folder / "killer").read_text() if (folder / "killer").exists() else _UNFINISHED
            kills[mutant.path][killer] += 1
            shutil.rmtree(folder, ignore_errors=True)
            yield mutant, killer or None, time.monotonic() - began
    finally:
        for child in running:
            stop(child)


def _report(mutants: list[Mutant], results: dict[str, Any]) -> int:
    tried = [(mutant, results[mutant.key]) for mutant in mutants if mutant.key in results]
    for wanted, label in ((_UNFINISHED, "crashed or ran out of time"), (None, "survived")):
        for mutant, result in tried:
            if result["killer"] == wanted:
                print(f"\n{mutant.path}:{mutant.line} {label}\n{mutant.diff}")
    survivors = sum(result["killer"] is None for _, result in tried)
    mean = sum(result["seconds"] for _, result in tried) / max(len(tried), 1)
    print(f"\n{len(tried):,} of {len(mutants):,} mutants tried, at {mean:.1f} s each: {survivors:,} survived.")
    return int(survivors > 0 or len(tried) < len(mutants))


def main() -> int:
    """The exit status is 0 if every mutant was killed, 1 if not, and 2 if the run could not begin."""
    options, paths = _options(), sorted(path for folder in _SOURCES for path in Path(folder).rglob("*.py"))
    files = {path.as_posix(): path.read_text(encoding="utf-8") for path in paths}
    work, state = options.work.resolve(), _fingerprint(files, options.tests, options.budget)
    work.mkdir(parents=True, exist_ok=True)
    mutants = [each for name in _chosen(files, options.files) for each in _mutants(name, files[name], work)]
    journal = work / "results.jsonl"
    journal.touch()
    results = {row["key"]: row for row in map(json.loads, journal.read_text().splitlines())}

    def try_all(left: list[Mutant], trials: Trials) -> None:
        killers = _killers(trials, work / f"killers-{_fingerprint(files, options.tests)}.json")
        gc.collect()
        with journal.open("a") as out:
            for done, (mutant, killer, seconds) in enumerate(_run(left, trials, killers, options), 1):
                results[mutant.key] = {"key": mutant.key, "killer": killer, "seconds": seconds, "state": state}
                print(json.dumps(results[mutant.key]), file=out, flush=True)
                print(f"{done}/{len(left)} {mutant.path}:{mutant.line} {killer or 'SURVIVED'}", flush=True)

    if not options.report:
        # A kill stands until its file is edited. A survivor gets another try once any code or test has changed.
        results = {key: row for key, row in results.items() if row["killer"] or row["state"] == state}
        if left := [mutant for mutant in mutants if mutant.key not in results]:
            with_trials(options.tests, partial(try_all, left))
    return _report(mutants, results)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the children are stopped too.
    try:
        sys.exit(main())
    except ImportError as error:
        _fail(f"With no mutant, {error}.")
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from here.", file=sys.stderr)
        sys.exit(130)
