"""How Sphinx builds the site. site.py copies this file, as conf.py."""

from typing import Any

from docutils import nodes
from sphinx import addnodes

from epikit.course.formulas import MATHML_STYLE, in_pieces, mathml

project = html_title = "epikit"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.githubpages", "sphinx.ext.napoleon"]
html_static_path = ["_static"]
smartquotes = False
suppress_warnings = ["myst.header", "misc.highlighting_failure"]

nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
myst_heading_anchors = 4

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
default_role = "py:obj"  # so that `estimate_rt` in a docstring is a link
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,  # a notebook's page has a button of its own
    "use_fullscreen_button": False,
    "navbar_persistent": [],  # a second search box
    "footer_content_items": [],
}
html_math_renderer = "mathml"  # MathJax, the default, comes from another host
html_copy_source = html_use_index = False
html_css_files = ["frames.css", "site.css"]
html_js_files = ["frames.js", "site.js"]


def _formula(writer: Any, node: nodes.Element) -> None:
    latex = node.astext()
    is_block = isinstance(node, nodes.math_block)
    writer.body.append(in_pieces(latex) if is_block else mathml(latex, block=False))
    raise nodes.SkipNode


def _style(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    context["metatags"] = f"{context.get('metatags', '')}<style>{MATHML_STYLE}</style>"


def _as_a_results_method(app: Any, domain: str, kind: str, entry: nodes.Element) -> None:
    """Call a method that stands by itself `result.profile`, and not by its private class."""
    for owner in entry.parent[0].findall(addnodes.desc_addname) if kind == "method" else []:
        owner[:] = [nodes.Text("result.")]


def setup(app: Any) -> None:
    """Write formulas as MathML, and name the methods of results."""
    app.connect("object-description-transform", _as_a_results_method)
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.connect("html-page-context", _style)
