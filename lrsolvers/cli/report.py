"""Make the report from stored asv, pytest-benchmark or compare results."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", type=Path, nargs="+", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument("--title", default="Comparison")


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.report.comparison import write_report
    from lrsolvers.bench.results import portraits
    from lrsolvers.bench.results.loading import load_results
    from lrsolvers.bench.study.runner import KEPT_STUDY
    from lrsolvers.files.atomic import write_atomically

    write_report(
        load_results(*options.paths), options.out, options.title, portraits.read(*options.paths)
    )
    # With its study beside it, the report of one comparison can be replayed.
    if len(options.paths) == 1 and (study := options.paths[0] / KEPT_STUDY).is_file():
        write_atomically(options.out / KEPT_STUDY, study.read_bytes())
    print(f"report: {options.out / 'index.html'}")
    return 0
