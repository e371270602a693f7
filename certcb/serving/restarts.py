"""How a session is brought back from its record, and the snapshots that make that quick."""

from collections.abc import Mapping
from typing import Any

from certcb.learners.base import Ticket
from certcb.serving import snapshot
from certcb.serving.held import HELD_FILE
from certcb.serving.history import MODEL_FILE, FolderHistory
from certcb.serving.session import Session, context_of, spelled_choice
from oracles.support.validation import require_int
from proofs.transcript import Round, Transcript
from proofs.transcript.reader import Place
from proofs.transcript.values import bit_string, parse_vector


def replay(session: Session, transcript: Transcript, unrecorded: Mapping[str, Any]) -> None:
    """Go through a stored history again. `unrecorded` is what a saved file's header holds beside its lines."""
    player = session.player
    history = session.history
    held = session.held
    start = _from_snapshot(session, history) if isinstance(history, FolderHistory) else None
    for event in transcript.events(start):
        if isinstance(event, Round):
            player.recall_choice(event, context_of(session.header, event.x))
            session.chosen = event.t
        else:
            player.recall_outcome(event)
        session.events += 1
    if history.folder and (history.folder / HELD_FILE).exists():
        held.read(history.folder / HELD_FILE)
    held.take_from(unrecorded)
    lost = any(t > session.chosen for t in held.outcomes)
    held.outcomes = {t: cost for t, cost in held.outcomes.items() if t in player.open}
    if lost and isinstance(history, FolderHistory):
        history.rewrite_held(held)  # A power cut took those choices, and their ids will be given again.
    if held.choice and held.choice["t"] == session.chosen + 1:
        ticket = _ticket(session, held.choice)
        session.chosen = ticket.t
        session.orphan = history.folder is not None
        session.unweighed = True
        player.keep_open(ticket)
    held.choice = None
    session.latest = max((ticket.time or 0.0 for ticket in player.open.values()), default=0.0)


def _ticket(session: Session, spelled: Mapping[str, Any]) -> Ticket:
    features = len(session.header.domain.features)
    actions = len(session.header.domain.actions)
    context = context_of(session.header, bit_string(spelled["x"], features, "the open choice's x"))
    q = parse_vector(spelled["q"], actions, "the open choice's q")
    action = require_int(spelled["action"], "the open choice's action", 0, actions - 1)
    advice = parse_vector(spelled["advice"], actions, "the open choice's advice") if "advice" in spelled else None
    return Ticket(spelled["t"], context, q, action, spelled.get("offered"), advice, time=spelled.get("time"))


def _from_snapshot(session: Session, history: FolderHistory) -> Place | None:
    found = snapshot.read(history.transcript)
    player = session.player
    if found is None:
        return None
    state = found.state
    player.learner.restore(state["learner"], state["rounds"])
    player.open = {each["t"]: _ticket(session, each) for each in state["open"]}
    session.chosen = state["rounds"]
    player.overlaps = state["overlaps"]
    return Place(found.size, session.chosen, frozenset(player.open))


def checkpoint(session: Session) -> None:
    """Write a snapshot of a learner that has a folder, and Vowpal Wabbit's model if that is its advisor."""
    player = session.player
    history = session.history
    if not isinstance(history, FolderHistory):
        return
    history.transcript.check()
    if player.counsel and player.counsel.vowpal:
        player.counsel.vowpal.save(history.folder / MODEL_FILE)
    if (learner := player.learner.state()) is None:
        return
    waits = player.waiting is not None
    state = {
        "rounds": session.chosen if waits else session.learned,
        "overlaps": player.overlaps,
        "open": list(map(spelled_choice, player.open.values())) if waits else [],
        "learner": learner,
    }
    snapshot.write(history.transcript, state)
