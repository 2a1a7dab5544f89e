"""Sphinx settings. The pages are plain Markdown, and also read well in the repository."""

import re
from pathlib import Path
from urllib.parse import unquote

import lrsolvers

project, release = "lrsolvers", lrsolvers.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme, html_extra_path = "furo", ["../reports"]
html_static_path, html_css_files = ["static"], ["tables.css"]
html_show_copyright = False
smartquotes = False  # they would curl the prime of X'
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False

# In CI, `lrsolvers history` has written its pages there.
if Path("../out/site/commits").is_dir():
    html_extra_path.append("../out/site")
    tags.add("commits")  # noqa: F821  Sphinx supplies it


def _links_for_the_site(app, name, source):
    """In the site, a report is its own HTML page, and the README is the index."""
    text = source[0].replace("../README.md", "index.md")
    report = r"\[([^]]*)\]\(\.\./reports/(\w+)/report\.md\)"
    source[0] = re.sub(report, r'<a href="\2/index.html">\1</a>', text)


def _require_working_links(app, failure):
    """Sphinx checks its own references, but neither raw links nor those of the reports."""
    pages = {page: page.read_text(encoding="utf-8") for page in Path(app.outdir).rglob("*.html")}
    broken = []
    for page, text in pages.items():
        if failure or "asv" in page.relative_to(app.outdir).parts:  # its scripts make its links
            continue
        for link in re.findall(r'(?:href|src)="(?![a-z]+:)([^"]*)"', text):
            path, _, anchor = unquote(link).partition("#")
            target = (page.parent / path.partition("?")[0]).resolve() if path else page
            if not target.exists() or (anchor and f'id="{anchor}"' not in pages.get(target, "")):
                broken.append(f"{page.name}: {link}")
    if broken:
        raise ValueError(f"broken links: {', '.join(broken)}")


def setup(app):
    app.connect("build-finished", _require_working_links)
    app.connect("source-read", _links_for_the_site)
