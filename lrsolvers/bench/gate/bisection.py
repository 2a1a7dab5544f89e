"""Finding the commit with which a regression came."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from lrsolvers.bench.gate.decision import Comparison, code, regressions
from lrsolvers.bench.gate.rounds import say
from lrsolvers.bench.harness import git
from lrsolvers.bench.results.thresholds import Thresholds


def _named(root: Path, commit: str | None) -> str:
    if commit is None:
        return "the uncommitted changes"
    return f"{commit[:8]} {code(git.git(root, 'log', '-1', '--format=%s', commit))}"


def _culprit(root: Path, base: str, head: str | None, is_bad: Callable[[str], bool | None]) -> str:
    """Bisect, and say which commit it was.

    ``is_bad`` gives None for one that cannot be measured.
    """
    bad, good, skipped = head, list[str](), set[str]()
    while True:
        span = git.git(root, "rev-list", "--topo-order", f"{base}..{bad or 'HEAD'}")
        cleared = git.git(root, "rev-list", *good, f"^{base}").split() if good else []
        left = [commit for commit in span.split() if commit != bad and commit not in cleared]
        if not (untried := [commit for commit in left if commit not in skipped]):
            break
        if (verdict := is_bad(middle := untried[len(untried) // 2])) is None:
            skipped.add(middle)
        elif verdict:
            bad = middle
        else:
            good.append(middle)
    unmeasured = ", ".join(commit[:8] for commit in left)
    caveat = f", or with one that could not be measured: {unmeasured}" if left else ""
    return f"It came with {_named(root, bad)}{caveat}."


def name_commits(
    root: Path,
    base: str,
    head: str | None,
    failed: list[Comparison],
    thresholds: Thresholds,
    against_base: Callable[[str], list[Comparison]],
) -> None:
    """Add its commit to the causes of each case. ``against_base`` measures them all at a commit.

    The commits of a merged branch are tried too, though they do not descend from the base.
    """

    @cache
    def at(commit: str) -> dict[str, Comparison]:
        say(f"bisecting: {commit[:8]}")
        try:
            return {comparison.case: comparison for comparison in against_base(commit)}
        except git.CannotMeasure:
            return {}

    def is_bad(commit: str, failure: Comparison) -> bool | None:
        signals, then = regressions(failure, thresholds), at(commit).get(failure.case)
        if then is None or (then.missing and "run" not in signals):
            return None
        # A signal that needs no clock is the surer guide.
        guides = set(signals) - {"time"} or {"time"}
        return bool(guides.intersection(regressions(then, thresholds)))

    has_path = git.merge_base(root, base, head or "HEAD") == base
    for comparison in failed:
        if has_path:
            comparison.causes.append(
                _culprit(root, base, head, partial(is_bad, failure=comparison))
            )
        else:
            comparison.causes.append("BASE is no ancestor of HEAD, so no commit can be named.")
