"""Parse the command line, run the command, and turn its errors into an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from provender.cli import analyses, export, results, run, serve, studies
from provender.cli.common import complain


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="provender",
        description="Plan food supply chains that keep feeding people through epidemics and closures.",
        epilog="Exit status: 0 done; 2 bad input; 3 no plan; 1 anything else.",
    )
    top.add_argument("--version", action="version", version=f"provender {version('provender')}")
    top.add_argument("--home", help="where output goes (default: PROVENDER_HOME, or ./provender-home)")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (run, studies, results, analyses, export, serve):
        module.add_commands(commands)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console's code page cannot write every site's name
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = parser().parse_args(argv)
    if arguments.home:
        # Flows take their home from here, so that it is not a parameter that the UI could set.
        os.environ["PROVENDER_HOME"] = arguments.home
    try:
        return int(arguments.handler(arguments) or 0)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `provender runs | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        return complain(error)
