"""Keeping the user's home folder and environment out of what is stored, since that gets sent on."""

import os
import re
import sys
from functools import cache
from pathlib import Path

# Shorter values, such as "1" or "true", are no secrets, and would be found in any text.
_SHORTEST_SECRET = 8


@cache
def _spellings(home: Path) -> list[str]:
    """As it is given and with its links followed, the longer first. Every row asks for these."""
    return sorted({str(each) for each in (home, home.resolve()) if each.name}, key=len)[::-1]


def without_home(text: str) -> str:
    """With ~ in place of the home folder."""
    for home in _spellings(Path.home()):
        text = re.sub(rf"(?<![\w.~-]){re.escape(home)}(?![\w.-])", "~", text)
    return text


def secrets_by_value() -> dict[str, str]:
    """The names of the variables that may be secrets, by their values; the longest first.

    Paths and the names of modules are none, and a message or a pickle needs them.
    """
    is_public = lambda value: value in sys.modules or os.path.exists(value)
    found = {value: name for name, value in os.environ.items() if len(value) >= _SHORTEST_SECRET}
    return {value: found[value] for value in sorted(found, key=len)[::-1] if not is_public(value)}


def redacted(message: str) -> str:
    """With $NAME in place of the value of each such variable, and ~ for the home folder."""
    for value, name in secrets_by_value().items():
        message = message.replace(value, f"${name}")
    return without_home(message)
