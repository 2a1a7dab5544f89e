"""Run the experiments of the paper, and give each of its claims a verdict."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.folder import ownership
    from lrsolvers.bench.reproduction.experiments import run_experiments
    from lrsolvers.bench.reproduction.pages import write_reproduction

    ownership.require_own(options.out, ownership.OF_REPORT)
    options.out.mkdir(parents=True, exist_ok=True)
    write_reproduction(*run_experiments(), options.out)
    print(f"report: {options.out / 'index.html'}")
    return 0
