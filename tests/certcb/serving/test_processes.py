"""Forks are refused, and one owner serves many workers through kills."""

import copy
import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from threading import Event, Thread

import pytest

from certcb import InputError, LiveLearner, audit
from tests.certcb.serving.test_service import ACTIONS, SAMPLE, outcomes, softmin

EXAMPLE = Path(__file__).parents[3] / "examples" / "service"
FORKING = """
import os, pickle, sys, certcb
learner = certcb.LiveLearner([{"x": 0}, {"x": 1}], ["a", "b"], learner="softmin", out=sys.argv[1])
first = learner.choose({"x": 0})
if not os.fork():
    calls = [lambda: learner.choose({"x": 0}), lambda: learner.learn(1, first.id), lambda: learner.save("never")]
    for call in [*calls, lambda: pickle.dumps(learner)]:
        try:
            call()
        except certcb.InputError as error:
            print("one process" in str(error))
    learner.close()
    sys.exit()
os.wait()
try:
    certcb.LiveLearner.load(sys.argv[1])
except certcb.InputError as error:
    print("one owner" in str(error), learner.learn(1, first.id), learner.choose({"x": 0}).id)
"""


def test_a_forked_child_is_refused_and_leaves_the_folder_locked(tmp_path):
    said = subprocess.check_output([sys.executable, "-c", FORKING, tmp_path / "live"], text=True)
    assert said.split() == ["True"] * 6 + ["2"]


def test_copies_draw_their_own_actions_unless_a_seed_was_given(tmp_path):
    def draws(learner):
        return [learner.choose(SAMPLE[0]).action for _ in range(40)]

    unseeded = LiveLearner(SAMPLE, ACTIONS, learner="softmin")
    seeded = softmin()
    seeded.save(path := tmp_path / "saved.jsonl")
    assert len({tuple(draws(each)) for each in (copy.copy(unseeded), copy.deepcopy(unseeded), unseeded)}) == 3
    assert (
        draws(copy.deepcopy(seeded)) == draws(LiveLearner.load(path)) != draws(LiveLearner.load(path, new_draws=True))
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_gunicorn_and_its_owner_killed_five_times_lose_nothing_that_was_acknowledged(tmp_path):
    pytest.importorskip("gunicorn")
    ports = (free_port(), free_port())
    folder = tmp_path / "live"
    ids = []
    told = {}
    done = Event()
    commands = [
        ["owner.py", str(folder), str(ports[0])],
        ["-m", "gunicorn", "--workers", "3", "--preload", "--bind", f"127.0.0.1:{ports[1]}", "worker:app"],
    ]

    def start(command):
        # gunicorn keeps a socket for its controls under the home folder.
        environment = os.environ | {
            "OWNER_PORT": str(ports[0]),
            "HOME": str(tmp_path),
            "XDG_RUNTIME_DIR": str(tmp_path),
        }
        quiet = {"stderr": subprocess.DEVNULL, "start_new_session": True}
        return subprocess.Popen([sys.executable, *command], cwd=EXAMPLE, env=environment, **quiet)

    def kill(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def post(request):
        with closing(HTTPConnection("127.0.0.1", ports[1], timeout=10)) as server:
            server.request("POST", "/", json.dumps(request))
            return json.load(server.getresponse())

    def client(draw):
        while not done.is_set():
            try:
                visits = draw.randrange(8)
                choice = post({"context": {"visits": visits, "plan": "free"}})
                ids.append(choice["id"])
                cost = 0.25 if (choice["action"] == "hint") == (visits < 4) else 0.5
                if post({"id": choice["id"], "cost": cost})["counted"]:
                    told[choice["id"]] = cost
            except (OSError, HTTPException, KeyError, ValueError):
                time.sleep(0.02)

    def wait_for_load():
        wanted = len(told) + 60
        deadline = time.monotonic() + 60
        while len(told) < wanted:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    processes = list(map(start, commands))
    clients = [Thread(target=client, args=[random.Random(at)]) for at in range(4)]
    try:
        for each in clients:
            each.start()
        for victims in ([1], [0, 1], [1], [0, 1], [1]):
            wait_for_load()
            for at in victims:
                kill(processes[at])
                processes[at] = start(commands[at])
        wait_for_load()
        with pytest.raises(InputError, match="one owner"):
            LiveLearner.load(folder)
    finally:
        done.set()
        for each in processes:
            kill(each)
        for each in clients:
            each.join()
    time.sleep(1)
    with LiveLearner.load(folder) as learner:
        learner.choose({"visits": 0, "plan": "free"})
    assert len(set(ids)) == len(ids)
    assert told.items() <= outcomes(folder / "transcript.jsonl").items()
    assert audit(folder).verdict == "certified"
