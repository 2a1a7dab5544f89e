"""Writing blocks to a folder, as index.html and as report.md with its figures."""

from collections.abc import Container, Iterator, Sequence
from pathlib import Path

import jinja2

from lrsolvers import validate
from lrsolvers.bench.folder.ownership import signed
from lrsolvers.bench.report.render.blocks import (
    CREATOR,
    FIGURE_FORMATS,
    Block,
    Columns,
    Figure,
    Folded,
    Heading,
    slug,
)
from lrsolvers.files.atomic import write_atomically


def _figures_in(blocks: Sequence[Block]) -> Iterator[Figure]:
    for block in blocks:
        if isinstance(block, Columns):
            yield from _figures_in([*block.left, *block.right])
        elif isinstance(block, Folded):
            yield from _figures_in(block.blocks)
        elif isinstance(block, Figure):
            yield block


def _unique(names: Sequence[str], taken: Container[str] = ()) -> list[str]:
    """Add a number to each name that is taken."""
    found: list[str] = []
    for base in names:
        name, copies = base, 1
        while name in found or name in taken:
            copies += 1
            name = f"{base}-{copies}"
        found.append(name)
    return found


def checked_formats(formats: Sequence[str]) -> list[str]:
    """Check the formats, and return those beside SVG, which the pages need anyway."""
    kinds = [str(kind).lower() for kind in ([formats] if isinstance(formats, str) else formats)]
    for kind in kinds:
        if kind not in (known := [*FIGURE_FORMATS, "tex"]):
            raise validate.unknown("format", kind, known)
    return [kind for kind in dict.fromkeys(kinds) if kind != "svg"]


def _write_figures(figures: list[Figure], folder: Path, formats: Sequence[str]) -> None:
    folder.mkdir(exist_ok=True)
    present = [path for kind in FIGURE_FORMATS for path in folder.glob(f"*.{kind}")]
    is_plain = lambda path: path.is_file() and not path.is_symlink()
    ours = [path for path in present if is_plain(path) and CREATOR.encode() in path.read_bytes()]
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
    """Write index.html, which needs no other file, and report.md with its figures."""
    _write_figures(list(_figures_in(blocks)), folder / "figures", formats)
    parts = [block.markdown() for block in (Heading(title, 1), *blocks)]
    write_atomically(folder / "report.md", signed("\n\n".join(parts) + "\n"))
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    linked = [block for block in blocks if isinstance(block, Heading | Folded)]
    anchors = dict(
        zip(map(id, linked), _unique([slug(block.text) for block in linked]), strict=True)
    )
    page = template.render(title=title, blocks=blocks, anchor=lambda block: anchors[id(block)])
    write_atomically(folder / "index.html", signed(page))
