"""Sphinx's settings for `make docs`.

The site is made from the project's own Markdown, with the README as its first page. It asks nothing
of the network, when it is built or when it is read.
"""

import base64
import html
import inspect
import io
import re
import shutil

import matplotlib as mpl
from docutils import nodes
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

import harness

project = "cpue-harness"
release = harness.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
exclude_patterns = [".*", "build"]
smartquotes = False

# Links to headings, and fenced equations, are written as GitHub reads them.
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "str, BaseException"}
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "svg"
html_copy_source = False
html_show_copyright = False
# A browser will not fetch these excerpts from a folder on disk.
html_show_search_summary = False


def add_navigation(app, name, source):
    """The README's table of pages is the navigation, so a page that it omits fails the build."""
    if name != root_doc:
        return
    table = source[0].partition("\n## Manual\n")[2]
    _, *pieces = re.split(r"^\| \*\*(.+?)\*\*", table, flags=re.MULTILINE)
    for kind, rows in zip(pieces[::2], pieces[1::2], strict=True):
        links = re.findall(r"\[([^]]+)\]\(([^)]+)\.md\)", rows.partition("\n\n")[0])
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {kind}\n\n{entries}```\n"


def add_docstrings(app, name, source):
    """Every public name goes on the API page, the functions first."""
    if name != "docs/api":
        return
    public = {f"harness.{name}": getattr(harness, name) for name in harness.__all__}
    for name in harness.testing.__all__:
        public[f"harness.testing.{name}"] = getattr(harness.testing, name)
    for heading, kind, belongs in (
        ("Functions", "function", inspect.isfunction),
        ("Classes", "class", inspect.isclass),
    ):
        lines = [f".. auto{kind}:: {name}\n" for name in public if belongs(public[name])]
        source[0] += f"\n## {heading}\n\n```{{eval-rst}}\n{''.join(lines)}```\n"


def hide_constructor(app, kind, name, member, options, signature, result):
    """Users get these objects from the functions, and do not make them."""
    return ("", None) if kind == "class" and signature else None


def keep_bars(app, kind, name, member, options, lines):
    """In a docstring, |x| is an absolute value, and not one of reStructuredText's substitutions."""
    lines[:] = [re.sub(r"(?<!\S)\|(?=\w)", r"\\|", line) for line in lines]


def draw_equation(writer, node):
    """Matplotlib draws it, so that the page needs neither a script nor a font."""
    latex = " ".join(node.astext().split())
    drawing = io.BytesIO()
    with mpl.rc_context({"savefig.transparent": True}):
        font = FontProperties(size=14, math_fontfamily="stix")
        # Its plain fractions are of the small kind that suits a line of text.
        displayed = latex.replace(r"\frac", r"\dfrac")
        math_to_image(f"${displayed}$", drawing, prop=font, format="svg")
    address = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    writer.body.append(f'<img class="equation" src="{address}" alt="{html.escape(latex)}">')
    raise nodes.SkipNode


def add_index_page(app, error):
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_docstrings)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("build-finished", add_index_page)
    app.add_html_math_renderer("svg", (draw_equation, None), (draw_equation, None))
