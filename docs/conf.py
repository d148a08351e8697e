"""Sphinx's settings. The site's sources are the project's folder, with the README as front page."""

import shutil
import sys
from pathlib import Path

import bregbandit

sys.path.insert(0, str(Path(__file__).parent))
import reference

project = html_title = "bregbandit"
release = bregbandit.__version__
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "lessons/README.md", "lessons/**.ipynb"]
exclude_patterns = [".*", "build", "results", "**/.ipynb_checkpoints"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run their scripts.
html_theme = "furo"
html_show_copyright = False
add_module_names = False
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

# The menus are added here, so that the pages also read well without Sphinx.
_MANUAL = (
    "running problems metrics tails families agents auto baselines contextual sequential data "
    "order files doubts extending environments reference"
)
_BACKGROUND = "gallery mathematics safeguard figures league worst-cases benchmarks architecture"
MENUS = {
    "README": {
        "Manual": [f"docs/{page}" for page in _MANUAL.split()],
        "Course": ["lessons/README", "lessons/[0-9]*"],
        "Background": [f"docs/{page}" for page in _BACKGROUND.split()],
    },
    "lessons/README": {"Solutions": ["solutions/*"]},
}


def complete_page(app, page, source):
    for caption, entries in MENUS.get(page, {}).items():
        menu = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *entries, "```"]
        source[0] += "\n" + "\n".join(menu) + "\n"
    if page == "docs/reference":
        source[0] += reference.as_markdown()


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_index)
