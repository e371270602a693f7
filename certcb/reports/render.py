"""Fills a template. Everything is escaped, except the plots."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from certcb.support.text import figure
from oracles.support.files import write_text

REPORT = "report.html"

_TEMPLATES = Environment(
    loader=PackageLoader("certcb", "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters["figure"] = figure


def render(template: str, path: Path, **values: Any) -> Path:
    """Write a page. The `template` is a path within certcb."""
    write_text(path, _TEMPLATES.get_template(template).render(**values))
    return path
