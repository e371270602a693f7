"""Tables whose rows are objects: JSON Lines, a JSON list, or dicts."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import orjson

from certcb.data.formats.files import Text
from certcb.data.sheet import Sheet, cell_text, check_size, gather
from oracles.support.errors import InputError, short_repr

Records = Callable[[], Iterable[tuple[int, Any]]]
_LONG_INTEGER = re.compile(r"[:\s,\[-]\d{19}", re.ASCII)
"""orjson rounds an integer of more than 64 bits to a float."""


def json_lines(text: Text) -> Iterator[tuple[int, Any]]:
    """Each line that is not blank, parsed, with its number."""
    return ((number, parsed(text.name, number, line)) for number, line in enumerate(text.lines(), 1) if line.strip())


def parsed(name: str, line: int, text: str, pairs: Callable[[list[tuple[str, Any]]], Any] | None = None) -> Any:
    """The JSON that starts at a line of a file. `pairs` makes each object from its keys and values."""
    if pairs is None and not _LONG_INTEGER.search(text):
        try:
            return orjson.loads(text)
        except orjson.JSONDecodeError:
            pass  # Python writes NaN for a missing number, which strict JSON does not allow.
    try:
        return json.loads(text, object_pairs_hook=pairs)
    except json.JSONDecodeError as error:
        where = f"line {line + text.rstrip().count(chr(10), 0, error.pos)}, column {error.colno}"
        raise InputError(f"{name}, {where}: not JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}, line {line}: a value is too deep or too long") from error


def record_sheet(name: str, records: Records, unit: str, keep_empty: bool = False) -> Sheet:
    """Keys that differ only in case are one column, unless some record has both."""

    def flat() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, record in records():
            if not isinstance(record, Mapping):
                raise InputError(f"{name}, {unit} {number}: each record must be an object, not {short_repr(record)}")
            try:
                yield number, dict(flattened(record))
            except RecursionError as error:
                raise InputError(f"{name}, {unit} {number}: a value is nested too deeply") from error

    keys = dict[str, None]()
    layouts = set[tuple[str, ...]]()
    apart = set[str]()
    notes = list[str]()
    for number, record in flat():
        if (layout := tuple(record)) not in layouts:
            layouts |= {layout} if len(layouts) < 1000 else set()
            keys.update(dict.fromkeys(layout))
            check_size(name, 0, len(keys))
            folded = [key.casefold() for key in layout]
            apart.update(key for key in folded if len(set(folded)) < len(folded) and folded.count(key) > 1)
            if not layout and not keep_empty:
                notes.append(f"{name}, {unit} {number}: empty records, such as this, are left out.")
    columns = defaultdict(list)
    for key in keys:
        columns[(key,) if key.casefold() in apart else key.casefold()].append(key)
    groups = list(columns.values())
    notes += [f"The keys {same[0]!r} and {same[1]!r} are taken to be one column." for same in groups if len(same) > 1]
    usual = {key: same[0] for same in groups for key in same}
    kept = ((number, record) for number, record in flat() if record or keep_empty)
    renamed = ((number, {usual[key]: value for key, value in record.items()}) for number, record in kept)
    header = [same[0] for same in groups]
    sheet = gather(name, header, ((number, list(map(record.get, header))) for number, record in renamed), unit)
    sheet.notes += notes[:5]
    return sheet


def flattened(record: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """An object's values by name, with the names of nested objects joined by dots."""
    for key, value in record.items():
        if isinstance(value, Mapping) and prefix.count(".") < 20:
            yield from flattened(value, f"{prefix}{cell_text(key)}.")
        else:
            yield prefix + cell_text(key), str(value) if isinstance(value, list | Mapping) else value
