"""The regression gate: exit 0 if clean, 1 on a regression, 2 if it could not measure."""

import argparse
import json
import re
import sys
import traceback
from dataclasses import asdict
from pathlib import Path

from lrsolvers.bench.gate import decision
from lrsolvers.bench.results.thresholds import USUAL, Thresholds
from lrsolvers.files.atomic import write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "base",
        metavar="BASE",
        help="the revision to compare against; without HEAD, where this branch left it",
    )
    parser.add_argument("head", metavar="HEAD", nargs="?", help="default: HEAD")
    parser.add_argument(
        "--worktree",
        action="store_true",
        help="in place of HEAD, the working tree with its untracked files",
    )
    parser.add_argument(
        "--study", type=Path, metavar="STUDY.toml", help="the cases, for your own repository"
    )
    parser.add_argument("--select", default="", metavar="REGEX", help="only the cases that match")
    parser.add_argument("--list", action="store_true", help="name the cases, and measure none")
    parser.add_argument(
        "--threshold",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for time, memory, error, order or counts; such as time=10%% or counts=off",
    )
    parser.add_argument("--bisect", action="store_true", help="name the commit of each regression")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="keep the verdict, and the figures as a table"
    )
    parser.add_argument(
        "--samples", type=Path, metavar="FILE", help="keep the measurements as JSON"
    )


def _thresholds(options: argparse.Namespace) -> Thresholds:
    from lrsolvers.bench.study.spec.schema import read_document

    of_study = read_document(options.study).get("gate", {}) if options.study else {}
    pairs = (flag.partition("=") for flag in options.threshold)
    return USUAL.overridden(of_study | {name: value for name, _, value in pairs})


def _check(options: argparse.Namespace) -> int:
    from lrsolvers.bench.gate.commits import Gate, revisions_of
    from lrsolvers.bench.harness.git import top_level
    from lrsolvers.bench.repository.export import WORKING_TREE

    root = top_level(Path.cwd())
    revisions = revisions_of(root, options.base, options.head, options.worktree)
    try:
        # A case's own name has blanks, and its label need not be a regular expression.
        re.compile("" if " " in options.select else options.select)
    except re.error as error:
        raise ValueError(f"--select is not a regular expression: {error}") from None
    check = Gate(root, revisions, options.study, [options.select], _thresholds(options))
    if options.list:
        print("\n".join(decision.short_name(case.case) for case in check.cases()))
        return decision.CLEAN
    if options.out:  # before the measurement, which would be lost
        if (options.out / "cases").exists():
            raise ValueError(f"{options.out} has the results of a study; give another folder")
        from lrsolvers.bench.folder import ownership

        ownership.require_own(options.out, ["results.csv", "verdict.md"])
        options.out.mkdir(parents=True, exist_ok=True)
    base, head = (commit[:8] if commit else WORKING_TREE for commit in revisions.values())
    command = ["lrsolvers", "check", base, "--worktree" if options.worktree else head]
    command += [f"--study={options.study}"] if options.study else []
    command += [f"--threshold={flag}" for flag in options.threshold]

    def kept(comparisons: list[decision.Comparison], is_timed: bool) -> str:
        """Return the verdict, having stored it if that was asked for."""
        verdict = decision.summary(comparisons, base, head, check.thresholds, command, is_timed)
        if options.out:
            from lrsolvers.bench.gate import result_table

            result_table.keep(options.out, comparisons, root, revisions)
            write_atomically(options.out / "verdict.md", verdict + "\n")
        return verdict

    # Standard output has the final verdict alone, since CI makes a page of it.
    announce = lambda found: print(kept(found, is_timed=False), file=sys.stderr, flush=True)
    comparisons = check.run(options.bisect, announce)
    print(kept(comparisons, is_timed=True))
    if options.samples:
        recorded = {"version": 1, "comparisons": [asdict(case) for case in comparisons]}
        options.samples.write_text(json.dumps(recorded) + "\n", encoding="utf-8")
    return decision.exit_code(comparisons, check.thresholds)


def run(options: argparse.Namespace) -> int:
    if options.worktree and options.head is not None:
        raise ValueError("--worktree takes the place of HEAD, so give only BASE")
    try:
        return _check(options)
    except (ValueError, OSError) as error:
        raise ValueError(f"could not measure: {error}") from None
    except Exception:
        # Left alone, Python would exit with 1, which means a regression.
        traceback.print_exc()
        print("could not measure: the gate itself failed", file=sys.stderr)
        return decision.UNMEASURED
