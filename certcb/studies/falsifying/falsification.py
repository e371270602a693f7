"""`falsify`: from a caller's choices to a result, and to the files that keep it."""

import math
import os
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import loky
import numpy as np

from certcb.learners.base import WaitingLearner
from certcb.learners.plugin import PluggedLearner
from certcb.learners.randomness import Purpose
from certcb.learners.registry import LearnerLike
from certcb.learners.setting import build_setting
from certcb.reports.render import REPORT
from certcb.runs.worlds import FORMAT, World, WorldLike, load_world
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.studies.falsifying.bench import BATCH, Bench
from certcb.studies.falsifying.inquiry import GROWTH, Inquiry, Scope
from certcb.studies.falsifying.page import write_falsify_page
from certcb.studies.falsifying.playing import Subject
from certcb.studies.falsifying.pool import LearnerError, Pool
from certcb.studies.falsifying.proposals import contexts_for
from certcb.studies.falsifying.question import CLAIM_NAMES, Question
from certcb.studies.falsifying.result import Falsification
from oracles.classes.policy_class import ClassLike, PolicyClass
from oracles.support.errors import InputError, Option, unknown_name_error
from oracles.support.files import check_savable
from oracles.support.keywords import checks_keywords
from oracles.support.plugins import PluginError
from oracles.support.progress import Progress, silent
from oracles.support.validation import rational, require_int
from proofs.estimates.claims import ClaimedBound
from proofs.theory.theorems import EPOCH_GREEDY
from proofs.transcript.header import MAX_ACTIONS, MAX_ROUNDS, MAX_SEED
from proofs.transcript.sampler import stream

WORLD_FILE = "world.json"
_WORLDS = ("adversarial", "stochastic")
_MOST_FEATURES = 20
_FEWEST_RUNS = 4


@checks_keywords
def falsify(
    learner: LearnerLike,
    claim: str | float | None = None,
    *,
    worlds: str = "adversarial",
    actions: int | None = None,
    rounds: int | None = None,
    features: int | None = None,
    policy: "ClassLike | None" = None,
    binary: bool = False,
    delay: int = 0,
    guard: bool = False,
    chance: float | None = None,
    growth: bool = False,
    runs: int = 800,
    seed: int = 0,
    world: WorldLike | None = None,
    save: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    patience: float = 30,
    progress: Progress = silent,
    command: str | None = None,
) -> Falsification:
    """Search for a world that breaks a claimed bound on regret, simplify it, and confirm it on fresh seeds.

    Args:
        learner: Any that `run` takes: a name, your own `Learner` class, `vw:FLAGS`, a river bandit or a coba learner.
        claim: A formula in T, K, L, `gap`, `delay` and `delta`, for costs from 0 to 1. By default it is the learner's
            own bound.
        worlds: `adversarial` for up to three phases, or `stochastic` for one.
        actions: The number of actions K, which is 3 by default.
        rounds: The horizon T, which is 4,000 by default, or 1,000 with `growth`. A given `world` is stretched to it.
        features: The number of boolean features. With none, regret is against the best single action.
        policy: The class that regret is against. By default it is `tree:2`, or less with fewer features.
        binary: Whether every cost must be 0 or 1, for a claim about such costs alone.
        delay: How many more choices are made before each outcome comes.
        guard: Whether the learner plays under a guard, as in `run`.
        chance: For a bound with high probability, the chance `delta` that a run may pass it.
        growth: Whether to search at T, 4T and 16T, and measure how the worst regret grows. The claim is then read up
            to a constant, so it is never called broken.
        runs: The most runs to play, in all.
        seed: The same seed repeats the same search, on any number of cores.
        world: A saved world, or the `world` of a result, to test in place of a search.
        save: A file for the world. If the learner fails, it gets the world in which that happened.
        out: A new folder for the world, the figures and a report.
        workers: How many processes to use. The default is one a core, up to 16.
        patience: The seconds that one round may take, before the learner is said to hang.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat this.

    Returns:
        A `Falsification`. Its `claim` is `broken`, `doubtful` or `not broken`, and its `world` is the worst one found.
        Ctrl-C gives the best so far.

    Example:
        >>> import certcb
        >>> class Stubborn(certcb.Learner):
        ...     def distribution(self, context):
        ...         return 0
        ...     def learn(self, context, action, cost, probability):
        ...         pass
        >>> found = certcb.falsify(Stubborn, claim="sqrt(2*T*K*L)", rounds=200, runs=100)
        >>> found.claim, found.regret
        ('broken', 200.0)
    """
    random = stream(require_int(seed, Option("seed"), 0, MAX_SEED), Purpose.SEARCH)
    if worlds not in _WORLDS:
        raise unknown_name_error("kind of worlds", worlds, _WORLDS)
    if world is None:
        like = _shape(actions, rounds, features, growth, random)
    else:
        like = _given(load_world(world), actions, rounds, features, growth)
    scope = Scope(like, stochastic=worlds == "stochastic", binary=binary, given=world is not None)
    _check_scope(scope)
    subject = Subject(
        learner=learner,
        policy=PolicyClass.parse(f"tree:{min(len(like.features), 2)}" if policy is None else policy),
        delay=require_int(delay, Option("delay"), 0, MAX_ROUNDS),
        guard=guard,
    )
    question = _question(subject, scope, claim, chance, growth)
    fewest = _FEWEST_RUNS * len(GROWTH) if growth else _FEWEST_RUNS
    budget = require_int(runs, Option("runs"), 1 if scope.given else fewest, 10**7)
    cores = require_int(loky.cpu_count() if workers is None else workers, Option("workers"), 1, 1024)
    if not rational(patience, Option("patience")) > 0:
        raise InputError(Option("patience"), f" must be a positive number of seconds, not {patience}")
    if save is not None:
        check_savable(Path(save), FORMAT, "world")
    if out is not None:
        stored.check_new(Path(out))

    # certcb's own learners do not hang, and on a new install they may spend a while compiling.
    kind = subject.kind()
    is_watched = issubclass(getattr(kind, "inner", kind), PluggedLearner)
    with closing(Pool(subject, min(cores, BATCH), float(patience) if is_watched else math.inf)) as pool:
        inquiry = Inquiry(Bench(question, pool, seed, budget, progress), scope, random)
        try:
            found = _inquire(inquiry, growth)
        except LearnerError as error:
            raise PluginError(error, ". ", _keep_failing(error.world, save, out)) from None
    found = replace(found, notes=(*found.notes, *_notes(question, scope, growth)))
    if save is not None:
        found.save(save)
    return found if out is None else _store(found, Path(out), command)


def _shape(
    actions: int | None, rounds: int | None, features: int | None, growth: bool, random: np.random.RandomState
) -> World:
    """A world of the size that was asked for. Its costs are never used."""
    longest = MAX_ROUNDS // GROWTH[-1] if growth else MAX_ROUNDS
    usual = 1000 if growth else 4000
    horizon = require_int(usual if rounds is None else rounds, Option("rounds"), 1, longest)
    count = require_int(3 if actions is None else actions, Option("actions"), 2, MAX_ACTIONS)
    contexts = contexts_for(require_int(features or 0, Option("features"), 0, _MOST_FEATURES), random)
    return World.of(contexts, False, np.array([horizon]), np.zeros((1, len(contexts), count)))


def _given(world: World, actions: int | None, rounds: int | None, features: int | None, growth: bool) -> World:
    if growth:
        raise InputError(Option("growth", True), " searches afresh at each horizon, so it takes no ", Option("world"))
    for name, asked, own in (("actions", actions, world.actions), ("features", features, world.features)):
        if asked is not None and asked != len(own):
            raise InputError(Option(name), f" is {asked}, but the world has {len(own)}: leave it out")
    return world if rounds is None else world.stretched(require_int(rounds, Option("rounds"), 1, MAX_ROUNDS))


def _check_scope(scope: Scope) -> None:
    world = scope.like
    if scope.stochastic and len(world.phases) > 1:
        raise InputError(Option("worlds", "stochastic"), f" needs one phase, and the world has {len(world.phases)}")
    if scope.binary and not world.noisy and not np.isin(world.means, (0, 1)).all():
        raise InputError(Option("binary", True), " needs costs of 0 and 1, and the world has others")


def _question(subject: Subject, scope: Scope, claim: object, chance: float | None, growth: bool) -> Question:
    """The claim, once it is known to mean something for this learner in these worlds."""
    formula = None if claim is None else ClaimedBound(claim, CLAIM_NAMES)
    uses = formula.uses if formula else set()
    if chance is not None and not 0 < rational(chance, Option("chance")) < 1:
        raise InputError(Option("chance"), f" must be between 0 and 1, such as 0.05, not {chance}")
    if chance is not None and formula is None and not growth:
        raise InputError(
            "a learner's own bound is on its expected regret, so ", Option("chance"), " needs ", Option("claim")
        )
    if "delta" in uses and chance is None:
        raise InputError("the claim uses delta, which is the chance that it may fail: give ", Option("chance"))
    has_one_phase = len(scope.like.phases) == 1 if scope.given else scope.stochastic
    if "gap" in uses and not has_one_phase:
        raise InputError(
            "the claim uses gap, which only a world of one phase has: give ", Option("worlds", "stochastic")
        )
    if "gap" in uses and growth:
        raise InputError(Option("growth", True), " finds the worst gap for each horizon, so its claim cannot use gap")
    question = Question(subject, formula, None if chance is None else float(rational(chance, Option("chance"))))
    kind = subject.kind()
    build_setting(kind, question.domain(scope.like), scope.like.rounds, None, 0, None)
    question.measure(scope.like)
    if formula is None and not growth and question.own_bound(scope.like) is None:
        raise InputError(
            f"the learner {kind.name} claims no bound: give one, such as ", Option("claim", "sqrt(2*T*K*L)")
        )
    return question


def _inquire(inquiry: Inquiry, growth: bool) -> Falsification:
    try:
        return inquiry.at_several_horizons() if growth else inquiry.at_one_horizon()
    except KeyboardInterrupt:
        if (found := inquiry.so_far()) is None:
            raise
        warnings.warn("falsify was stopped, and gives its best world so far", stacklevel=4)
        return found


def _notes(question: Question, scope: Scope, growth: bool) -> list[str]:
    """Where the claim was put to more than its authors meant, or to less."""
    subject = question.subject
    kind = subject.kind()
    world = scope.like
    notes = []
    if question.formula is None and subject.delay and not issubclass(kind, WaitingLearner):
        notes.append(f"The bound of {kind.name} is for outcomes that come at once, and these came late.")
    if question.formula is None and kind.theorem is EPOCH_GREEDY and not scope.stochastic:
        notes.append(f"The bound of {kind.name} is claimed only for stochastic worlds.")
    if growth and question.formula:
        notes.append("The claim is read up to a constant here. To test it as it stands, leave out --growth.")
    if not growth and world.rounds <= question.measure(world).bound < math.inf:
        notes.append("The claim is no less than the number of rounds, so no world could break it.")
    return notes


def _keep_failing(world: World, save: str | os.PathLike[str] | None, out: str | os.PathLike[str] | None) -> str:
    path = Path(save) if save else Path(out or folders.default_folder("falsify", resume=False), WORLD_FILE)
    path.parent.mkdir(parents=True, exist_ok=True)
    world.save(path)
    return f"The world is saved in {path}"


def _store(found: Falsification, folder: Path, command: str | None) -> Falsification:
    folder.mkdir(parents=True, exist_ok=True)
    found = replace(found, folder=folder)
    found.save(folder / WORLD_FILE)
    results = stored.Results(folder)
    results.save("falsify", found.to_json() | stored.provenance(command))
    write_falsify_page(folder / REPORT, results.load("falsify") or {})
    return found
