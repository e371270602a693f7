"""`python -m mutation`: try each mutant, cheapest killer first, and print the ones that survive."""

import argparse
import json
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from mutation.killers import Killer, first_to_fail, is_stage, survey
from mutation.mutants import Mutant, mutants_of
from mutation.sandbox import Sandbox, fingerprint, snapshot, stop, warm_up

ROOT = Path(__file__).resolve().parents[1]
_DEFAULT = ["proofs/*.py", "certcb/evaluation/guarantee.py"]
_UNFINISHED = "unfinished"


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", default=_DEFAULT, help="folders, files or patterns, in which * also matches a /")
    add("--tests", nargs="+", default=["tests"], help="the tests that may kill a mutant (all of them)")
    add("--budget", type=float, default=60, help="the most seconds of tests for one mutant (60)")
    add("--jobs", type=int, default=os.cpu_count(), help="how many mutants to try at once (one a core)")
    add("--work", type=Path, default=ROOT / ".mutants", help="where the copies and results are kept (.mutants)")
    add("--report", action="store_true", help="print the results so far, and run nothing")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    return options


def _fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(2)


def _chosen(files: dict[str, bytes], patterns: list[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        names = [name for name in files if fnmatch(name, pattern) or name.startswith(f"{pattern.rstrip('/')}/")]
        if not any(name.endswith(".py") for name in names):
            _fail(f"No Python file matches {pattern}.")
        chosen += [name for name in names if name.endswith(".py")]
    return list(dict.fromkeys(chosen))


def _killers(sandbox: Sandbox, tests: list[str], saved: Path) -> list[Killer]:
    if saved.exists():
        return json.loads(saved.read_text())
    print("Running `prove` and the tests once, to see which lines each runs.")
    child = sandbox.start(partial(survey, tests))
    try:
        os.waitpid(child, 0)
    finally:
        stop(child)
    found = sandbox.answer({"failed": ["the survey"]})
    if found["failed"]:
        _fail(f"With no mutant, these fail: {', '.join(found['failed'])}. See {sandbox.log}.")
    saved.write_text(json.dumps(found["killers"]))
    return found["killers"]


def _lineup(mutant: Mutant, killers: list[Killer], budget: float, favourite: str | None) -> list[Killer]:
    """The killers that run its statement: the last to succeed, then the stages and the tests, cheapest first."""
    if mutant.statement is None:
        able = [killer for killer in killers if is_stage(killer["name"]) or mutant.path in killer["lines"]]
    else:
        able = [one for one in killers if any(line in mutant.statement for line in one["lines"].get(mutant.path, ()))]
    lineup = []
    for killer in sorted(able, key=lambda killer: (not is_stage(killer["name"]), killer["seconds"])):
        cost = 0 if is_stage(killer["name"]) else killer["seconds"]
        if cost <= budget:
            budget -= cost
            lineup.append(killer)
    return sorted(lineup, key=lambda killer: killer["name"] != favourite)


def _run(
    mutants: list[Mutant], idle: list[Sandbox], killers: list[Killer], budget: float
) -> Iterator[tuple[Mutant, str | None, float]]:
    """Yields each mutant with its killer, or None, and the seconds that it took."""
    waiting, running, favourite = deque(mutants), {}, None
    try:
        while waiting or running:
            while waiting and idle:
                mutant, sandbox = waiting.popleft(), idle.pop()
                lineup = _lineup(mutant, killers, budget, favourite)
                sandbox.write(mutant.path, mutant.text.encode())
                work = partial(first_to_fail, [killer["name"] for killer in lineup])
                limit = 20 + round(2 * sum(killer["seconds"] for killer in lineup))
                running[sandbox.start(work, limit)] = mutant, sandbox, time.monotonic()
            child, _ = os.wait()
            stop(child)
            mutant, sandbox, began = running.pop(child)
            killer = sandbox.answer(_UNFINISHED)
            favourite = favourite if killer in (None, "import") else killer
            sandbox.restore(mutant.path)
            idle.append(sandbox)
            yield mutant, killer, time.monotonic() - began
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
    options, files = _options(), snapshot(ROOT)
    mutants = [each for name in _chosen(files, options.files) for each in mutants_of(name, files[name].decode())]
    work, state = options.work.resolve(), fingerprint(files, options.tests, options.budget)
    work.mkdir(parents=True, exist_ok=True)
    journal = work / "results.jsonl"
    journal.touch()
    results = {row["key"]: row for row in map(json.loads, journal.read_text().splitlines())}
    if options.report:
        return _report(mutants, results)
    # A kill stands until its file is edited. A survivor gets another try once any code or test has changed.
    results = {key: row for key, row in results.items() if row["killer"] or row["state"] == state}
    if left := [mutant for mutant in mutants if mutant.key not in results]:
        warm_up()
        sandboxes = [Sandbox(work / f"copy-{job}", files) for job in range(options.jobs)]
        killers = _killers(sandboxes[0], options.tests, work / f"killers-{fingerprint(files, options.tests)}.json")
        with journal.open("a") as out:
            for done, (mutant, killer, seconds) in enumerate(_run(left, sandboxes, killers, options.budget), 1):
                results[mutant.key] = {"key": mutant.key, "killer": killer, "seconds": seconds, "state": state}
                print(json.dumps(results[mutant.key]), file=out, flush=True)
                print(f"{done}/{len(left)} {mutant.path}:{mutant.line} {killer or 'SURVIVED'}", flush=True)
    return _report(mutants, results)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the children are stopped too.
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from here.", file=sys.stderr)
        sys.exit(130)
