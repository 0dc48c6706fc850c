"""The manual as a site: sphinx-build -W docs .site"""

from pathlib import Path

from sphinx import addnodes
from sphinx.util import logging

import forest
import schemes

project, release = "amr-forest", forest.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", project
html_show_copyright = html_show_sourcelink = False

myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "inherited-members": "tuple, BaseException"}
autodoc_typehints = "none"  # the docstrings say them in words
napoleon_google_docstring = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

PUBLIC = Path(__file__).parents[1] / "tests/public.txt"
CLASSES = {
    name: f"{package.__name__}.{name}"
    for package in (schemes, forest)
    for name in package.__all__
    if name[0].isupper()
}


#: The attributes in the docstring of the class that is being documented.
described = set()


def list_attributes(app, what, name, member, options, lines):
    """Note a class's attributes, and give each an entry where they are listed as "a, b"."""
    if what == "class":
        described.clear()
        for at, line in reversed(list(enumerate(lines))):
            if line.startswith(start := ".. attribute:: "):
                first, *others = line.removeprefix(start).split(", ")
                lines[at : at + 1] = [start + first, *(" " * len(start) + name for name in others)]
                described.update([first, *others])


def describe_once(app, what, name, member, skip, options):
    """Skip a member that the docstring of its class has described."""
    return True if what == "class" and name in described else None


def link_only_classes(app, page):
    """Keep words such as "cells" in "(cells, 3) array" from linking to some attribute."""
    for link in list(page.findall(addnodes.pending_xref)):
        if link.get("refdomain") == "py":
            if link["reftarget"] in CLASSES:
                link["reftarget"] = CLASSES[link["reftarget"]]
            else:
                link.replace_self(link.children)


def warn_of_missing_names(app, env):
    """Fail the build unless every public name is in the reference."""
    known = set(env.domains["py"].objects)
    known |= {".".join(name.split(".")[-2:]) for name in known}
    for line in PUBLIC.read_text().splitlines():
        name = line.partition("(")[0]
        if name not in known and name.replace("forest.io.", "forest.") not in known:
            logging.getLogger(__name__).warning(f"{name} is not in the reference")


def setup(app):
    app.connect("autodoc-process-docstring", list_attributes, priority=900)
    app.connect("autodoc-skip-member", describe_once)
    app.connect("doctree-read", link_only_classes)
    app.connect("env-check-consistency", warn_of_missing_names)
