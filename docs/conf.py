"""How Sphinx builds the manual from these pages. Formulas become MathML as it is built, so a reader fetches nothing."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import certcb

project = html_title = "certcb"
release = certcb.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
default_role = "literal"
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
autodoc_default_options = {"members": True, "inherited-members": "BaseException, tuple"}
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 100


def _write_formula(writer: Any, node: nodes.Element) -> None:
    # An array sets out the same columns as an aligned block, which the converter does not know.
    latex = node.astext().replace(r"\begin{aligned}", r"\begin{array}{rlll}").replace("{aligned}", "{array}")
    writer.body.append(f'<div class="formula">{convert(latex, display="block")}</div>')
    raise nodes.SkipNode


def _without_addresses(*event: Any) -> tuple[str | None, str | None]:
    """A default that is a function would show its place in memory."""
    *_, signature, returned = event
    return signature and re.sub(r"<function (\w+).*?>", r"\1", signature), returned


def setup(app: Any) -> None:
    """Add those two to Sphinx."""
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("autodoc-process-signature", _without_addresses)
