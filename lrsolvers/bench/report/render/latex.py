"""Writing text and tables in LaTeX that needs no package.

pylatexenc would leave a leading [ and a * unescaped.
"""

import unicodedata
from collections.abc import Sequence

# After the \\ that ends a row, LaTeX would take [ or * for an argument of it.
_SPECIAL = {c: rf"\{c}" for c in "#$%&_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": "$<$", ">": "$>$", "|": "$|$", '"': "''", "–": "--", "—": "---", "ß": r"\ss{}"}
_SPECIAL |= {"×": r"$\times$", "≤": r"$\le$", "−": "$-$", "ø": r"\o{}", "ł": r"\l{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _character(c: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFD", c))
    if c in _SPECIAL or c.isascii():
        return _SPECIAL.get(c, c if c.isprintable() else " ")
    if c in _GREEK:
        name = unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if c.islower() else name.title()}$"
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(c):04X}{{]}}"  # pdfLaTeX has no font for it


def escaped(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def power(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa}\times10^{{{int(exponent)}}}"


def tabular(title: str, header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """Write a table. The title is plain text, and the cells are LaTeX."""
    row = lambda cells: " & ".join(cells) + r" \\"
    parts = [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}"]
    parts += [row([rf"\multicolumn{{{len(header)}}}{{l}}{{{escaped(title)}}}"]), r"\hline"]
    parts += [row(header), r"\hline", *map(row, lines), r"\hline", r"\end{tabular}"]
    return "\n".join(parts)
