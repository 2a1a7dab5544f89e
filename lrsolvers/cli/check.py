"""The regression gate: exit 0 if clean, 1 on a regression, 2 if it could not measure."""

import argparse
import json
import sys
import traceback
from dataclasses import asdict
from pathlib import Path

from lrsolvers.bench.gate import decision


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("base", metavar="BASE", help="the revision to compare against")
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
    parser.add_argument(
        "--samples", type=Path, metavar="FILE", help="keep the measurements as JSON"
    )


def run(options: argparse.Namespace) -> int:
    if options.worktree and options.head is not None:
        raise ValueError("--worktree takes the place of HEAD, so give only BASE")
    from lrsolvers.bench.gate.commits import compare

    revision = None if options.worktree else options.head or "HEAD"
    try:
        comparisons, base, head = compare(options.base, revision, options.select, options.study)
    except (ValueError, OSError) as error:
        raise ValueError(f"could not measure: {error}") from None
    except Exception:
        # Left alone, Python would exit with 1, which means a regression.
        traceback.print_exc()
        print("could not measure: the gate itself failed", file=sys.stderr)
        return decision.UNMEASURED
    print(decision.summary(comparisons, base, head))
    if options.samples:
        recorded = {"version": 1, "comparisons": [asdict(each) for each in comparisons]}
        options.samples.write_text(json.dumps(recorded) + "\n", encoding="utf-8")
    return decision.exit_code(comparisons)
