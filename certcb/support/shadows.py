"""A user's own `oracles.py` or `proofs.py` hides our package of that name. This file imports neither."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_OURS = Path(__file__).resolve().parents[2]


class ShadowError(ImportError):
    """One of the user's files was imported in place of one of certcb's packages."""


@contextmanager
def naming_shadows() -> Iterator[None]:
    """Name the user's file, if that is why an import fails."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        found = getattr(sys.modules.get(package), "__file__", None)
        if package not in ("oracles", "proofs") or not found or Path(found).resolve().parent == _OURS / package:
            raise
        raise ShadowError(f"{found} hides certcb's own package {package}: rename it") from None
