"""Measure new commits with asv, keep the results on a branch, and make the pages of the history."""

import argparse
import os
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from lrsolvers import validate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="for the report, and asv's site")
    add("--branch", default="benchmark-results", help="it is pushed; default: %(default)s")
    add("--remote", default="origin", help="default: %(default)s")
    add("--config", default="asv.conf.json", type=Path, metavar="FILE", help="asv's")
    add("--bench", action="append", default=[], metavar="REGEX", help="as for asv run")
    add("--most", default=5, type=int, metavar="N", help="look at the newest N commits; default: 5")


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.folder import ownership
    from lrsolvers.bench.harness import git
    from lrsolvers.bench.report.page import write_report
    from lrsolvers.bench.repository import results_branch

    if find_spec("asv") is None:
        raise ValueError("it needs asv: pip install asv virtualenv")
    if not options.config.is_file():
        raise ValueError(f"{options.config}: no such file; `lrsolvers init` writes one")
    most, site = validate.integer("--most", options.most), options.out.resolve() / "asv"
    ownership.require_own(options.out, ownership.OF_REPORT)
    if site.exists() and not (site / "index.json").is_file():  # asv empties it
        raise ValueError(f"{site} is not asv's site, and would be replaced; give another folder")
    root, job = git.top_level(Path.cwd()), results_branch.new_job()
    suite = Path(os.path.relpath(options.config.resolve(), root)).as_posix()
    line = git.git(root, "rev-list", "--first-parent", "HEAD").split()
    with tempfile.TemporaryDirectory(prefix="lrsolvers-") as name:
        scratch, refusal = Path(name).resolve(), None
        branch = results_branch.ResultsBranch(
            root, options.remote, options.branch, scratch / "branch"
        )
        branch.keep_only(suite)
        asv = results_branch.Asv(options.config, scratch, site)
        for commit in results_branch.wanted_commits(line, branch.results(), most):
            print(f"measuring {commit[:8]}", file=sys.stderr, flush=True)
            asv.measure(commit, options.bench)
            branch.add(asv.results, job, suite, commit)
            try:
                branch.push(f"Measure {commit[:8]} on {results_branch.machine_name()}")
                refusal = None
            except git.CannotMeasure as error:
                refusal = error  # the next push tries again, and the report keeps the results
        table = branch.results()
        is_kept = table["commit"].isin(git.git(root, "rev-list", "HEAD").split())
        if gone := table["commit"][~is_kept].str[:8].unique().tolist():
            print(
                f"note: left out, as they are not on this branch: {', '.join(gone)}",
                file=sys.stderr,
            )
        if not is_kept.any():
            raise ValueError("asv has measured nothing; its messages are above")
        write_report(
            table[is_kept].reset_index(drop=True), options.out, f"The history of {root.name}"
        )
        branch.merge_into(asv.results)
        asv("publish")
    if refusal:
        raise ValueError(
            f"could not push; the results are in {options.out / 'results.csv'}: {refusal}"
        )
    print(f"report: {options.out / 'index.html'}\nasv's site: {options.out / 'asv/index.html'}")
    return 0
