"""What all sections share: their fixed prose, and that set-ups are shown apart."""

import tomllib
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import groups
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Heading, Paragraph

_PROSE = tomllib.loads(Path(__file__).with_name("prose.toml").read_text(encoding="utf-8"))
SENTENCES: dict[str, str] = _PROSE["sentences"]


def section(title: str, blocks: list[Block], introduction: str = "") -> list[Block]:
    """Put a heading and an introduction over the blocks. Without blocks there is no section."""
    opening = Paragraph(introduction or _PROSE["introductions"][title]) if blocks else None
    return [Heading(title), opening, *blocks] if opening else []


def per_setup(rows: pd.DataFrame, blocks_of: Callable[[pd.DataFrame], list[Block]]) -> list[Block]:
    """Make blocks for each set-up, so that their times never meet in one table or figure."""
    blocks, names = list[Block](), formatting.setups(rows) if len(rows) else {}
    for own in groups(rows, ["setup"]):
        if found := blocks_of(own):
            name = names[own["setup"].iloc[0]]
            blocks += [Heading(name, 3), *found] if name else found
    return blocks
