"""A web application that holds no learner. Run it as `OWNER_PORT=8001 gunicorn --workers 3 worker:app`."""

import json
import os
from collections.abc import Callable
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from typing import Any


def ask_owner(request: bytes) -> tuple[int, Any]:
    """The owner's status and reply. It is safe to send an outcome again, but a choice is a new one each time."""
    try:
        with closing(HTTPConnection("127.0.0.1", int(os.environ["OWNER_PORT"]), timeout=5)) as owner:
            owner.request("POST", "/", request)
            reply = owner.getresponse()
            return reply.status, json.load(reply)
    except (OSError, HTTPException, ValueError):
        return 503, {"error": "the learner's owner is not answering"}


def app(environ: dict[str, Any], start_response: Callable[..., Any]) -> list[bytes]:
    """Takes `{"context": {...}}` for a choice, and `{"id": ..., "cost": ...}` for its outcome."""
    status, reply = ask_owner(environ["wsgi.input"].read())
    start_response(f"{status} {HTTPStatus(status).phrase}", [("Content-Type", "application/json")])
    return [json.dumps(reply).encode()]
