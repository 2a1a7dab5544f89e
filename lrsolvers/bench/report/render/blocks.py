"""A report as a list of blocks, written as HTML and as Markdown. All text is plain text."""

import base64
import io
import re
import unicodedata
import warnings
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote

import jinja2
import matplotlib
from matplotlib.figure import Figure as Canvas

from lrsolvers import validate
from lrsolvers.bench.folder.ownership import signed
from lrsolvers.files.atomic import write_atomically

_CREATOR = "lrsolvers report"
#: How Matplotlib warns of a letter that its font lacks.
MISSING_GLYPH = "Glyph .* missing"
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
        """Quoted, and with no host, so that it can only lead to a file."""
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
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", MISSING_GLYPH)
            dots: Any = 300 if kind == "png" else "figure"
            self._canvas.savefig(buffer, format=kind, metadata=_FORMATS[kind], dpi=dots)
        others = [each for each in caught if not re.match(MISSING_GLYPH, str(each.message))]
        for each in others:
            warnings.warn(each.message, stacklevel=2)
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
    """Side by side where the page is wide enough."""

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


def _figures_in(blocks: Sequence[Block]) -> Iterator[Figure]:
    for block in blocks:
        if isinstance(block, Columns):
            yield from _figures_in([*block.left, *block.right])
        elif isinstance(block, Folded):
            yield from _figures_in(block.blocks)
        elif isinstance(block, Figure):
            yield block


def _slug(text: str) -> str:
    """Its letters and digits, in any script, as the name of a file or an anchor."""
    text = unicodedata.normalize("NFC", text).lower().replace("α", "alpha")
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return "-".join(kept.split()).encode()[:80].decode(errors="ignore")


def _unique(names: Sequence[str], taken: Container[str] = ()) -> list[str]:
    """A name that is taken gets a number."""
    found: list[str] = []
    for base in names:
        name, copies = base, 1
        while name in found or name in taken:
            copies += 1
            name = f"{base}-{copies}"
        found.append(name)
    return found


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
    present = [path for kind in _FORMATS for path in folder.glob(f"*.{kind}")]
    is_plain = lambda path: path.is_file() and not path.is_symlink()
    ours = [path for path in present if is_plain(path) and _CREATOR.encode() in path.read_bytes()]
    taken = {path.stem for path in present if path not in ours}
    written = _unique([figure.name for figure in figures], taken)
    for figure, name in zip(figures, written, strict=True):
        figure.name = name
        write_atomically(folder / f"{figure.name}.svg", figure.svg)
        for kind in formats:
            write_atomically(folder / f"{figure.name}.{kind}", figure.rendered(kind))
    # Those of an earlier report would be stale. The user's own are left alone.
    for path in ours:
        if not (path.stem in written and path.suffix[1:] in ("svg", *formats)):
            path.unlink()


def write_document(
    title: str, blocks: Sequence[Block], folder: Path, formats: Sequence[str] = ()
) -> None:
    """index.html, which needs no other file; and report.md with its figures."""
    _write_figures(list(_figures_in(blocks)), folder / "figures", formats)
    parts = [block.markdown() for block in (Heading(title, 1), *blocks)]
    write_atomically(folder / "report.md", signed("\n\n".join(parts) + "\n"))
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    linked = [block for block in blocks if isinstance(block, Heading | Folded)]
    anchors = dict(zip(map(id, linked), _unique([_slug(b.text) for b in linked]), strict=True))
    page = template.render(title=title, blocks=blocks, anchor=lambda block: anchors[id(block)])
    write_atomically(folder / "index.html", signed(page))
