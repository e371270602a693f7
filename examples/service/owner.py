"""The one process that owns a learner. Run it as `python owner.py FOLDER PORT`."""

import json
import sys
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import certcb

SAMPLE = [{"visits": visits, "plan": plan} for visits in range(8) for plan in ("free", "paid")]


def open_learner(folder: Path) -> certcb.LiveLearner:
    """Go on from the folder, or start it."""
    if (folder / "transcript.jsonl").exists():
        return certcb.LiveLearner.load(folder)
    actions = ["nothing", "hint", "discount"]
    window = timedelta(seconds=1)
    return certcb.LiveLearner(SAMPLE, actions, learner="softmin", policy="tree:1", window=window, out=folder)


def answer(learner: certcb.LiveLearner, request: dict[str, Any]) -> dict[str, Any]:
    """A request has either a context, or an id and a cost."""
    if "context" in request:
        choice = learner.choose(request["context"])
        return {"id": choice.id, "action": choice.action, "probability": choice.probability}
    return {"counted": learner.learn(request["cost"], request["id"])}


def serve(learner: certcb.LiveLearner, port: int) -> None:
    """Answer the workers on this machine, with a thread for each request."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                status = 200
                reply = answer(learner, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            except (ValueError, KeyError, TypeError) as error:
                status = 400
                reply = {"error": str(error)}
            except OSError as error:
                status = 503
                reply = {"error": str(error)}
            self.send_response_only(status)
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

    ThreadingHTTPServer(("127.0.0.1", port), Handler).serve_forever()


if __name__ == "__main__":
    with open_learner(Path(sys.argv[1])) as live:
        serve(live, int(sys.argv[2]))
