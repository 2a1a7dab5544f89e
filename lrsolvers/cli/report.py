"""Make the report from stored asv, pytest-benchmark or compare results."""

import argparse
from pathlib import Path


def add_formats(parser: argparse.ArgumentParser) -> None:
    text = "of the figures; SVG is always written, since the pages show it"
    parser.add_argument(
        "--formats", nargs="+", choices=["svg", "pdf", "png"], default=[], help=text
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", type=Path, nargs="+", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument("--title", default="Comparison")
    add_formats(parser)


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.report.comparison import write_report
    from lrsolvers.bench.results import portraits
    from lrsolvers.bench.results.loading import load_results
    from lrsolvers.bench.study.runner import KEPT_STUDY
    from lrsolvers.files.atomic import write_atomically

    write_report(
        load_results(*options.paths),
        options.out,
        options.title,
        portraits.read(*options.paths),
        options.formats,
    )
    # With its study beside it, the report of one comparison can be replayed.
    if len(options.paths) == 1 and (study := options.paths[0] / KEPT_STUDY).is_file():
        write_atomically(options.out / KEPT_STUDY, study.read_bytes())
    print(f"report: {options.out / 'index.html'}")
    return 0
