"""How a result shows itself at a prompt and in a notebook."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import pandas


class Displayed:
    """A short view of a result's main fields. The rest are there as attributes."""

    _shown: ClassVar[tuple[str, ...]] = ()

    def _main_fields(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self._shown}

    def _details(self) -> Sequence[str]:
        """Lines that a notebook shows under the fields."""
        return getattr(self, "rules", ())

    def _rows(self) -> Sequence[Mapping[str, Any]]:
        return [self._main_fields()]

    def to_frame(self) -> "pandas.DataFrame":
        """The result as a DataFrame. It has one row of the main figures, unless the class says what its rows are."""
        import pandas  # Only now, since it is slow to load.

        return pandas.DataFrame([{name: _plain(cell) for name, cell in row.items()} for row in self._rows()])

    def _fields(self) -> dict[str, str]:
        return {name: _short(value) for name, value in self._main_fields().items() if value is not None}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._fields().items())})"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{escape(text)}</td></tr>" for name, text in self._fields().items())
        lines = escape("\n".join(self._details()))
        table = f"<table><caption>{type(self).__name__}</caption>{rows}</table>"
        return f'{table}<pre style="white-space: pre-wrap">{lines}</pre>' if lines else table


def _plain(cell: object) -> object:
    return float(cell) if isinstance(cell, Fraction) else cell


def _short(value: object) -> str:
    if isinstance(value, float | Fraction):
        return f"{float(value):.6g}" if abs(float(value)) < 1e6 else f"{float(value):.15g}"
    text = repr(value if isinstance(value, int) else str(value))
    return text if len(text) <= 90 else f"{text[:86]}...{text[-1]}"
