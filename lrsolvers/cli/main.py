"""The `lrsolvers` command. Each subcommand imports what it needs only when it runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from lrsolvers import __version__
from lrsolvers.cli import check, compare, conform, history, init, report, reproduce, solve
from lrsolvers.errors import BlowUpError, ConvergenceError

_COMMANDS = [compare, report, reproduce, check, history, init, solve, conform]
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lrsolvers", description="Compare integrators for X' = AX + XA* + G(t, X)."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)
    for command in _COMMANDS:
        name = command.__name__.rpartition(".")[2]
        subparser = subparsers.add_parser(
            name, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    prefix = f"lrsolvers {options.command}:"
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                prefix, "warning:", message, file=sys.stderr
            )
            return int(options.run(options))
    except KeyboardInterrupt:
        message, code = "interrupted", INTERRUPTED
    except (BlowUpError, ConvergenceError, MemoryError) as error:
        message, code = f"error: {error}", FAILED
    except (ValueError, OSError) as error:
        message, code = f"error: {error}", BAD_INPUT
    print(prefix, message, file=sys.stderr)
    return code
