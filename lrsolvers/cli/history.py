"""Measure new commits with asv, keep the results on a branch, and make the pages of the history."""

import argparse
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
    from lrsolvers.bench.results.loading import load_results

    if find_spec("asv") is None:
        raise ValueError("it needs asv: pip install asv virtualenv")
    if not options.config.is_file():
        raise ValueError(f"{options.config}: no such file; `lrsolvers init` writes one")
    most, site = validate.integer("--most", options.most), options.out.resolve() / "asv"
    ownership.require_own(options.out, ownership.OF_REPORT)
    if site.exists() and not (site / "index.json").is_file():  # asv empties it
        raise ValueError(f"{site} is not asv's site, and would be replaced; give another folder")
    root, machine = git.top_level(Path.cwd()), results_branch.machine_name()
    with tempfile.TemporaryDirectory(prefix="lrsolvers-") as scratch:
        results = Path(scratch, "results").resolve()
        branch = results_branch.ResultsBranch(root, options.remote, options.branch, results)
        with results_branch.redirected(options.config, results, site) as configuration:
            asv = results_branch.Asv(configuration, results, machine)
            for commit in results_branch.wanted_commits(root, branch, machine, most):
                print(f"measuring {commit[:8]} on {machine}", file=sys.stderr, flush=True)
                asv.measure(commit, options.bench)
                branch.push(f"Measure {commit[:8]} on {machine}")
            asv("publish")
        write_report(load_results(results), options.out, f"The history of {root.name}")
    print(f"report: {options.out / 'index.html'}\nasv's site: {options.out / 'asv/index.html'}")
    return 0
