"""The blocks that a report is made of, each of which can write itself as Markdown.

All text in them is plain text, and is escaped when it is written.
"""

import base64
import io
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar
from urllib.parse import quote

import matplotlib
from matplotlib.figure import Figure as Canvas

CREATOR = "lrsolvers report"
#: How Matplotlib warns of a letter that its font lacks.
MISSING_GLYPH = "Glyph .* missing"
#: The formats of figures, each with the metadata by which a later report knows its own files.
FIGURE_FORMATS: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": CREATOR},
    "pdf": {"CreationDate": None, "Creator": CREATOR},
    "png": {"Software": CREATOR},
}


@dataclass(frozen=True)
class Heading:
    kind: ClassVar = "heading"
    text: str
    level: int = 2

    def markdown(self) -> str:
        return f"{'#' * self.level} {_escaped(self.text)}"


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str
    #: The path of a page to which a link after the text leads.
    page: str = ""

    @property
    def link(self) -> str:
        """The link, quoted and with no host, so that it can only lead to a file."""
        return re.sub("^/+", "/", quote(self.page))

    def markdown(self) -> str:
        return _escaped(self.text) + (f" [Open it.]({self.link})" if self.page else "")


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar = "bullets"
    items: Sequence[str]

    def markdown(self) -> str:
        return "\n".join(f"- {_escaped(item)}" for item in self.items)


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: If given, a page shows these words, and the table once they are clicked.
    folded_under: str = ""

    def markdown(self) -> str:
        lines = [f"| {' | '.join(map(_escaped, row))} |" for row in (self.header, *self.rows)]
        return "\n".join([lines[0], "|---" * len(self.header) + "|", *lines[1:]])


class Figure:
    kind: ClassVar = "figure"

    def __init__(
        self, name: str, canvas: Canvas, caption: str = "", narrow: Sequence[Canvas] = ()
    ) -> None:
        """On a narrow screen, the page shows the ``narrow`` figures in its place."""
        self.narrow = [Figure(name, part) for part in narrow]
        self.description = name
        self.name = slug(name)
        self.caption, self.wide = caption, canvas.get_figwidth() > 9
        self._canvas = canvas
        self.svg = self.rendered("svg")
        canvas.set_layout_engine("none")  # the other formats get the same layout, for no work

    def rendered(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        # Text stays text, and the same data gives the same bytes. Journals refuse Type 3 fonts.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": CREATOR, "pdf.fonttype": 42}
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", MISSING_GLYPH)
            dots: Any = 300 if kind == "png" else "figure"
            self._canvas.savefig(buffer, format=kind, metadata=FIGURE_FORMATS[kind], dpi=dots)
        others = [item for item in caught if not re.match(MISSING_GLYPH, str(item.message))]
        for warning in others:
            warnings.warn(warning.message, stacklevel=2)
        if len(others) < len(caught) and kind != "svg":  # the reader's own fonts draw an SVG
            warnings.warn(
                f"the font lacks some letters of {self.name}.{kind}, which show as boxes there; "
                "the SVG has them",
                stacklevel=2,
            )
        return buffer.getvalue()

    @property
    def data_uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    def markdown(self) -> str:
        image = f"![{_escaped(self.description)}](figures/{self.name}.svg)"
        return f"{image}\n\n{_escaped(self.caption)}".strip()


@dataclass(frozen=True)
class Columns:
    """Two lists of blocks, side by side where the page is wide enough."""

    kind: ClassVar = "columns"
    left: Sequence["Block"]
    right: Sequence["Block"]

    def markdown(self) -> str:
        return "\n\n".join(block.markdown() for block in (*self.left, *self.right))


@dataclass(frozen=True)
class Folded:
    """A subsection of which a page shows only the heading, until that is clicked or linked to."""

    kind: ClassVar = "folded"
    text: str
    blocks: Sequence["Block"]

    def markdown(self) -> str:
        return "\n\n".join(block.markdown() for block in (Heading(self.text, 3), *self.blocks))


Block = Heading | Paragraph | Bullets | Table | Figure | Columns | Folded


def slug(text: str) -> str:
    """Reduce a text to its letters and digits, in any script, to name a file or an anchor."""
    text = unicodedata.normalize("NFC", text).lower().replace("α", "alpha")
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return "-".join(kept.split()).encode()[:80].decode(errors="ignore")


def _escaped(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word means nothing in Markdown.
    return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|^[#+-](?!\d)", r"\\\g<0>", text)
