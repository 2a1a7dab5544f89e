"""The parts of a page that a tool writes, each between two comments."""

END = "<!-- end -->"


def split(text, tool, what):
    """The page up to the part's opening mark, the part, and the page from its closing mark."""
    start = f"<!-- tools/publish/{tool} writes {what} -->"
    before, opened, rest = text.partition(start)
    part, closed, after = rest.partition(END)
    if not (opened and closed):
        raise ValueError(f"the page lacks the marks {start} and {END}")
    return before + start, part, END + after
