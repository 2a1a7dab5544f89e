"""Check an integrator: its declared order, complex data, and that it leaves its inputs alone."""

import argparse
import tomllib
from pathlib import Path
from typing import Any


def _option(text: str) -> tuple[str, Any]:
    """The value is read as in a study file; what is no TOML is text."""
    key, found, value = text.partition("=")
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, {"True": True, "False": False, "None": None}.get(value, value)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("method", metavar="METHOD", help="a name, or FILE.py:CLASS")
    parser.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an argument of the method's class; may be repeated",
    )


def run(options: argparse.Namespace) -> int:
    from lrsolvers.bench.conformance import check_integrator
    from lrsolvers.bench.study.user_code.importing import find_integrator, split_reference

    entry = split_reference(options.method)
    file = str(Path(entry["file"]).resolve()) if "file" in entry else None
    kind = find_integrator(entry["name"], file)
    try:
        method = kind(**dict(options.option))
    except TypeError as error:
        raise ValueError(f"{error}; give its arguments with --option KEY=VALUE") from None
    results = check_integrator(method)
    for result in results:
        print(f"{'pass' if result.passed else 'FAIL'}  {result.name}: {result.detail}")
    return 0 if all(result.passed for result in results) else 1
