"""Plots for a page or a notebook, sized to stay legible on a phone."""

import io
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogFormatter, LogLocator, NullLocator, ScalarFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "certcb",
    "text.parse_math": False,
}


class _ShownFigure(Figure):
    """A notebook shows it even if pyplot has not been loaded."""

    def _repr_svg_(self) -> str:
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with matplotlib.rc_context(_STYLE):
            self.savefig(text := io.StringIO(), format="svg", metadata=no_metadata)
        return re.sub(r"^.*?(?=<svg)", "", text.getvalue(), flags=re.DOTALL)


class Chart(NamedTuple):
    """The picture that `draw` makes on axes with the labels `x` and `y`. `log` names those that are logarithmic."""

    draw: Callable[[Any], object]
    x: str
    y: str
    log: str = ""

    def figure(self, ax: Any = None) -> Any:
        """A Matplotlib figure with the picture: a new one, or that of the axes `ax`."""
        with matplotlib.rc_context(_STYLE):
            if ax is not None:
                self._draw_on(ax)
                if ax.get_legend_handles_labels()[1]:
                    ax.legend()
                return ax.figure
            picture = _ShownFigure(figsize=(4.8, 3.3))
            self._draw_on(axes := picture.subplots())
            _lay_out(picture, axes)
        return picture

    def _draw_on(self, axes: Any) -> None:
        for name in self.log:
            getattr(axes, f"set_{name}scale")("log")
        self.draw(axes)
        if "y" in self.log and axes.get_ylim()[1] < 30 * axes.get_ylim()[0]:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.set(xlabel=self.x, ylabel=self.y)
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
                axis.set_major_formatter(FuncFormatter(_tick))
                axis.set_minor_locator(NullLocator())

    def __html__(self) -> str:
        """The picture as SVG, which a template leaves unescaped."""
        return self.figure()._repr_svg_()


def _lay_out(picture: Figure, axes: Any) -> None:
    """Add any legend. Margins are measured only for ticks that may be words, since that doubles the time."""
    labels = axes.get_legend_handles_labels()[1]
    lines = 0
    measured = any(isinstance(axis.get_major_locator(), FixedLocator) for axis in (axes.xaxis, axes.yaxis))
    if measured:
        picture.set_layout_engine("constrained")
    if labels:
        columns = 2 if max(map(len, labels)) > 14 else 3
        picture.legend(loc="outside upper center" if measured else "upper center", ncols=columns, fontsize=9)
        lines = math.ceil(len(labels) / columns)
    if not measured:
        picture.subplots_adjust(left=0.16, right=0.97, bottom=0.14, top=0.95 - 0.06 * lines)


def _tick(value: float, _: int) -> str:
    if abs(value) >= 1e6:
        size, suffix = (1e6, "M")
    elif abs(value) >= 1e3:
        size, suffix = (1e3, "k")
    else:
        size, suffix = (1, "")
    return f"{value / size:g}{suffix}"
