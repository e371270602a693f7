"""A learner's state beside its transcript, so that a restart replays only the lines after it.

It is only ever a short cut. One that is damaged, or was not made from the transcript's own first bytes, is ignored.
"""

import base64
import zlib
from typing import Any, NamedTuple

import numpy as np
import orjson

from certcb.storage.appending import AppendOnly
from oracles.support.files import write_text

FILE = "snapshot.json"
_KIND = {"format": "certcb-snapshot", "version": 1}
_TYPES = {"f": "<f8", "i": "<i8"}


class Snapshot(NamedTuple):
    """The `state` after the transcript's first `size` bytes."""

    size: int
    state: dict[str, Any]


def write(transcript: AppendOnly, state: dict[str, Any]) -> None:
    """Store the state after all that the transcript now has."""
    transcript.sync()
    body = {"size": transcript.size, "transcript_crc32": transcript.checksum(transcript.size), "state": state}
    spelled = orjson.dumps(body, default=_spelled)
    text = orjson.dumps(_KIND | {"crc32": zlib.crc32(spelled), "body": orjson.Fragment(spelled)}).decode()
    write_text(transcript.path.with_name(FILE), text + "\n", like=transcript.path)


def read(transcript: AppendOnly) -> Snapshot | None:
    """The snapshot beside a transcript, if there is one that belongs to it."""
    try:
        data = orjson.loads(transcript.path.with_name(FILE).read_bytes())
        body = data["body"]
        if not _KIND.items() <= data.items() or data["crc32"] != zlib.crc32(orjson.dumps(body)):
            return None
        if body["size"] > transcript.size or body["transcript_crc32"] != transcript.checksum(body["size"]):
            return None
        return Snapshot(body["size"], _with_arrays(body["state"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _spelled(array: np.ndarray) -> dict[str, Any]:
    kind = _TYPES[array.dtype.kind]
    return {"type": kind, "shape": array.shape, "base64": base64.b64encode(array.astype(kind).tobytes()).decode()}


def _with_arrays(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    if "base64" in data:
        return np.frombuffer(base64.b64decode(data["base64"]), _TYPES[data["type"][1]]).reshape(data["shape"])
    return {key: _with_arrays(value) for key, value in data.items()}
