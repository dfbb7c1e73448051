"""The manual as a site: `make docs`. Its source is the repository, so links work in both."""

import shutil
from pathlib import Path

import dcprog

project, release = "dcprog", dcprog.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "paper_figures/*.md"]
exclude_patterns = ["**/.*"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests hold the lessons to their stored output
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme, html_title = "furo", f"dcprog {release}"
html_show_copyright = html_copy_source = False

CONTENTS = {
    "Start here": ["tutorial", "glossary"],
    "Fitting a trial": [
        *("choosing", "input-files", "command-line", "api"),
        *("doses", "regimes", "troubleshooting"),
    ],
    "Method and evidence": ["method", "accuracy", "performance", "reproduction", "verifying"],
    "DC programming": ["dc-programming", "lessons/README"],
    "Reference": ["reference", "architecture", "../CONTRIBUTING"],
}
BELOW = {"docs/lessons/README": "*", "docs/reproduction": "../paper_figures/*"}


def add_contents(app, page, source):
    """The sidebar's entries are added here, to keep the Markdown plain."""
    if page.startswith("paper_figures/") and not source[0].startswith("#"):  # a bare table
        source[0] = f"# {Path(page).name}\n\n{source[0]}"
    trees = {"": [BELOW[page]]} if page in BELOW else {}
    if page == root_doc:
        trees = {title: [f"docs/{one}" for one in pages] for title, pages in CONTENTS.items()}
    for title, pages in trees.items():
        options = [":hidden:", ":glob:", *([f":caption: {title}"] if title else [])]
        source[0] += "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir) / "README.html", Path(app.outdir) / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
