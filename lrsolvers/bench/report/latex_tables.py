"""A paper's tables, in LaTeX that needs no package."""

import unicodedata
from collections.abc import Iterator, Sequence

import pandas as pd

from lrsolvers.bench.report.analysis import comparable_rows, grouping, ranking
from lrsolvers.bench.report.analysis.grouping import INSTANCE, SERIES, Run, groups
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.sections import who_wins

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


def _text(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _power(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa}\times10^{{{int(exponent)}}}"


def _error(run: Run) -> str:
    if run["status"] != "ok" or pd.isna(run["error"]):
        return _text(run["cause"] or "no error")
    bound = r"\le " if run["error"] <= run["reference_error"] else ""
    return f"${bound}{_power(run['error'])}$"


def _tabular(title: str, header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """The title is plain text; the cells are LaTeX."""
    row = lambda cells: " & ".join(cells) + r" \\"
    parts = [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}"]
    parts += [row([rf"\multicolumn{{{len(header)}}}{{l}}{{{_text(title)}}}"]), r"\hline"]
    parts += [row(header), r"\hline", *map(row, lines), r"\hline", r"\end{tabular}"]
    return "\n".join(parts)


def _errors(title: str, rows: pd.DataFrame) -> str:
    steps, lines = sorted(set(rows["steps"])), []
    for line in groups(rows, SERIES):
        found = grouping.observed_orders(line[["steps", "error"]])
        orders = dict(zip(found["steps"], found["observed_order"], strict=True))
        cells = {run["steps"]: _error(run) for _, run in line.iterrows()}
        for count in (count for count in cells if pd.notna(orders[count])):
            cells[count] += f" (${orders[count]:z.2f}$)"
        lines.append([_text(formatting.method(line.iloc[0])), *(cells.get(n, "") for n in steps)])
    header = ["method", *(f"{count} steps" for count in steps)]
    return _tabular(f"{title}: error (observed order)", header, lines)


def _at_tolerances(title: str, rows: pd.DataFrame) -> str:
    """Of methods that pick their own steps."""
    cells = lambda run: [
        _text(formatting.method(run)),
        _error(run),
        formatting.duration(run["time"]),
    ]
    return _tabular(title, ["method", "error", "time"], [cells(run) for _, run in rows.iterrows()])


def _costs(title: str, rows: pd.DataFrame) -> str:
    races, lines = ranking.verdicts(rows), []
    for own in groups(grouping.with_contenders(rows), ["contender"]):
        cells = [_text(name := own["contender"].iloc[0])]
        for race in races:
            runs = [*race.ranking, *([] if race.automatic is None else [race.automatic])]
            times = [formatting.duration(run["time"]) for run in runs if run["contender"] == name]
            cells.append(times[0] if times else _text(who_wins.why_none(own, race.target)))
        lines.append(cells)
    targets = [_power(race.target).removeprefix(r"1.0\times") for race in races]
    return _tabular(f"{title}: time to each error", ["method", *(f"${t}$" for t in targets)], lines)


def _of_instance(rows: pd.DataFrame) -> Iterator[str]:
    first, is_searched = rows.iloc[0], rows["target"].notna()
    title = ". ".join(filter(None, [formatting.problem(first), first["setup"]]))
    has_steps = rows["steps"].notna() & ~is_searched
    # A method that declines a searched problem has neither a target nor steps.
    is_searched |= is_searched.any() & ~has_steps & (rows["status"] != "ok")
    kinds = (_costs, is_searched), (_errors, has_steps), (_at_tolerances, ~is_searched & ~has_steps)
    return (table(title, rows[chosen]) for table, chosen in kinds if chosen.any())


def tables(table: pd.DataFrame) -> str:
    """See ``lrsolvers.to_latex``."""
    instances = groups(comparable_rows.joined(table).rows, ["setup", *INSTANCE])
    return (
        "\n\n\\bigskip\n\n".join(each for rows in instances for each in _of_instance(rows)) + "\n"
    )
