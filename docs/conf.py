"""Sphinx settings. The pages are plain Markdown, and also read well in the repository."""

import re

import lrsolvers

project, release = "lrsolvers", lrsolvers.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme, html_extra_path = "furo", ["../reports"]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False


def _links_for_the_site(app, name, source):
    """In the site, a report is its own HTML page, and the README is the index."""
    text = source[0].replace("../README.md", "index.md")
    report = r"\[([^]]*)\]\(\.\./reports/(\w+)/report\.md\)"
    source[0] = re.sub(report, r'<a href="\2/index.html">\1</a>', text)


def setup(app):
    app.connect("source-read", _links_for_the_site)
