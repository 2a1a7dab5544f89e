"""Check an integrator: its declared order, complex data, and that it leaves its inputs alone."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("method", metavar="METHOD", help="a name, or FILE.py:CLASS")


def run(options: argparse.Namespace) -> int:
    from lrsolvers.conformance import check_integrator
    from lrsolvers.study.plugins import find_integrator, split_reference

    entry = split_reference(options.method)
    file = str(Path(entry["file"]).resolve()) if "file" in entry else None
    results = check_integrator(find_integrator(entry["name"], file))
    for result in results:
        print(f"{'pass' if result.passed else 'FAIL'}  {result.name}: {result.detail}")
    return 0 if all(result.passed for result in results) else 1
