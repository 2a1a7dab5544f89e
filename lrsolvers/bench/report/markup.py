"""A report as a list of blocks, written as HTML and as Markdown. All text is plain text."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import jinja2
import matplotlib
from matplotlib.figure import Figure as Canvas

from lrsolvers import validate
from lrsolvers.files.atomic import write_atomically

_CREATOR = "lrsolvers report"
#: The formats of figures, each with the metadata by which a later report knows its own files.
_FORMATS: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": _CREATOR},
    "pdf": {"CreationDate": None, "Creator": _CREATOR},
    "png": {"Software": _CREATOR},
}


@dataclass(frozen=True)
class Heading:
    kind: ClassVar = "heading"
    text: str
    level: int = 2

    @property
    def anchor(self) -> str:
        return _slug(self.text)

    def markdown(self) -> str:
        return f"{'#' * self.level} {_escaped(self.text)}"


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str

    def markdown(self) -> str:
        return _escaped(self.text)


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
        self.narrow = [Figure(name, each) for each in narrow]
        self.description = name
        self.name = _slug(name)
        self.caption, self.wide = caption, canvas.get_figwidth() > 9
        self._canvas = canvas
        self.svg = self.rendered("svg")
        canvas.set_layout_engine("none")  # the other formats get the same layout, for no work

    def rendered(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        # Text stays text, and the same data gives the same bytes. Journals refuse Type 3 fonts.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": _CREATOR, "pdf.fonttype": 42}
        with matplotlib.rc_context(settings):
            dots: Any = 300 if kind == "png" else "figure"
            self._canvas.savefig(buffer, format=kind, metadata=_FORMATS[kind], dpi=dots)
        return buffer.getvalue()

    @property
    def data_uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    def markdown(self) -> str:
        image = f"![{_escaped(self.description)}](figures/{self.name}.svg)"
        return f"{image}\n\n{_escaped(self.caption)}".strip()


@dataclass(frozen=True)
class Columns:
    """Side by side where the page is wide enough."""

    kind: ClassVar = "columns"
    left: Sequence["Block"]
    right: Sequence["Block"]

    def markdown(self) -> str:
        return "\n\n".join(block.markdown() for block in (*self.left, *self.right))


Block = Heading | Paragraph | Bullets | Table | Figure | Columns


def _figures_in(blocks: Sequence[Block]) -> Iterator[Figure]:
    for block in blocks:
        if isinstance(block, Columns):
            yield from _figures_in([*block.left, *block.right])
        elif isinstance(block, Figure):
            yield block


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower().replace("α", "alpha")).strip("-")[:80]


def _escaped(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word means nothing in Markdown.
    return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|^[#+-](?!\d)", r"\\\g<0>", text)


def checked_formats(formats: Sequence[str]) -> list[str]:
    """Those beside SVG, which the pages need anyway."""
    kinds = [str(kind).lower() for kind in ([formats] if isinstance(formats, str) else formats)]
    for kind in kinds:
        if kind not in (known := [*_FORMATS, "tex"]):
            raise validate.unknown("format", kind, known)
    return [kind for kind in dict.fromkeys(kinds) if kind != "svg"]


def _write_figures(figures: list[Figure], folder: Path, formats: Sequence[str]) -> None:
    folder.mkdir(exist_ok=True)
    written: set[str] = set()
    for figure in figures:
        base, copies = figure.name, 1
        while figure.name in written:
            copies += 1
            figure.name = f"{base}-{copies}"
        written.add(figure.name)
        write_atomically(folder / f"{figure.name}.svg", figure.svg)
        for kind in formats:
            write_atomically(folder / f"{figure.name}.{kind}", figure.rendered(kind))
    # Those of an earlier report would be stale. The user's own are left alone.
    for kind in _FORMATS:
        for path in folder.glob(f"*.{kind}"):
            is_current = path.stem in written and kind in ("svg", *formats)
            if not is_current and _CREATOR.encode() in path.read_bytes():
                path.unlink()


def write_document(
    title: str, blocks: Sequence[Block], folder: Path, formats: Sequence[str] = ()
) -> None:
    """index.html, which needs no other file; and report.md with its figures."""
    _write_figures(list(_figures_in(blocks)), folder / "figures", formats)
    parts = [block.markdown() for block in (Heading(title, 1), *blocks)]
    write_atomically(folder / "report.md", "\n\n".join(parts) + "\n")
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    write_atomically(folder / "index.html", template.render(title=title, blocks=blocks))
