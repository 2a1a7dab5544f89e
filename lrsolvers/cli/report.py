"""Make the report from stored asv, pytest-benchmark or compare results."""

import argparse
from pathlib import Path


def add_formats(parser: argparse.ArgumentParser) -> None:
    text = "of the figures, beside the SVG that the pages show; tex writes the tables as tables.tex"
    parser.add_argument(
        "--formats", nargs="+", choices=["svg", "pdf", "png", "tex"], default=[], help=text
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", type=Path, nargs="+", help="files or folders")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument("--title", default="Comparison")
    parser.add_argument(
        "--method", dest="methods", nargs="+", action="extend", metavar="NAME", help="only these"
    )
    add_formats(parser)


def run(options: argparse.Namespace) -> int:
    from lrsolvers import validate
    from lrsolvers.bench.folder import ownership
    from lrsolvers.bench.folder.copies import copy_study, require_small_study
    from lrsolvers.bench.report.page import write_report
    from lrsolvers.bench.results import problem_summaries
    from lrsolvers.bench.results.loading import load_results
    from lrsolvers.bench.study.spec.schema import KEPT_STUDY

    table = load_results(*options.paths)
    if options.methods:
        for name in options.methods:
            if name not in set(table["method"]):
                raise validate.unknown("method", name, table["method"].unique())
        out = options.out.resolve()
        if any(path.resolve() in (out, out / "results.csv") for path in options.paths):
            raise ValueError("with --method, --out would overwrite the results of the others")
        table = table[table["method"].isin(options.methods)].reset_index(drop=True)
    # With its study beside it, the report of one comparison can be replayed.
    has_study = len(options.paths) == 1 and (options.paths[0] / KEPT_STUDY).is_file()
    if has_study := has_study and options.paths[0].resolve() != options.out.resolve():
        ownership.require_own(options.out, ownership.OF_COPY)
        require_small_study(options.paths[0])
    write_report(
        table,
        options.out,
        options.title,
        problem_summaries.read(*options.paths),
        options.formats,
    )
    if has_study:
        copy_study(options.paths[0], options.out)
    print(f"report: {options.out / 'index.html'}")
    return 0
