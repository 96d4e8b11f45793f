"""What the commands share."""

import argparse
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from provender.core.errors import ProvenderError, RunError, StudyError

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Handler = Callable[[argparse.Namespace], int | None]
MAX_FINDINGS = 100
SECONDS_TO_END = 10


def add_command(commands: Commands, name: str, handler: Handler) -> argparse.ArgumentParser:
    """A command whose help is its handler's docstring."""
    command = commands.add_parser(name, help=handler.__doc__, description=handler.__doc__)
    command.add_argument("--home", default=argparse.SUPPRESS, help="where output goes")
    command.set_defaults(handler=handler)
    return command


def add_study_arguments(command: argparse.ArgumentParser, all_variants: bool = False) -> None:
    command.add_argument("study", metavar="STUDY", help="a folder, or a bundled example's name")
    which = command.add_mutually_exclusive_group()
    which.add_argument("--variant", metavar="NAME", default="base", help="a what-if named in study.yaml")
    if all_variants:
        which.add_argument("--all-variants", action="store_true", help="the study itself, then every variant")
    add_settings(command)


def add_settings(command: argparse.ArgumentParser) -> None:
    about = "change a setting; the value is YAML"
    command.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help=about)


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least}, not {text!r}")
        return int(text)

    return parse


def chosen_variants(arguments: argparse.Namespace) -> list[str]:
    if not arguments.all_variants:
        return [arguments.variant]
    from provender.tasks.examples import find_study
    from provender.tasks.ingest import variant_names

    return variant_names(find_study(arguments.study))


@contextmanager
def flow_session() -> Iterator[None]:
    """A Prefect server to run flows against, with Provender's progress on stderr and nothing else.

    Import flows inside the block: Prefect reads its settings on import.
    """
    from provender.flows.server import any_server
    from provender.tasks.runtime.interrupts import ending_on_sigterm

    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    progress = logging.getLogger("provender.progress")
    progress.handlers = [logging.StreamHandler()]
    progress.propagate = False
    progress.setLevel(logging.INFO)
    try:
        with ending_on_sigterm(SECONDS_TO_END), any_server():
            yield
    except RuntimeError as error:
        if "Failed to reach API" not in str(error):
            raise
        raise ProvenderError(
            "No Prefect server answers at PREFECT_API_URL. Start it, or unset that."
        ) from None


def complain(error: Exception) -> int:
    """Explain a failure on stderr, and return its exit status. Only a fault of our own gets a traceback."""
    cause = error.cause if isinstance(error, RunError) else error
    if isinstance(cause, StudyError):
        lines = str(cause).splitlines()
        print(*lines[:MAX_FINDINGS], sep="\n", file=sys.stderr)
        if len(lines) > MAX_FINDINGS:
            print(f"... and {len(lines) - MAX_FINDINGS} more; `provender check` lists all.", file=sys.stderr)
    elif isinstance(cause, ProvenderError | OSError):
        print(cause, file=sys.stderr)
    elif isinstance(cause, MemoryError):
        print("Memory ran out. Use fewer scenarios, periods or lanes.", file=sys.stderr)
    else:
        traceback.print_exception(cause)
    return cause.exit_status if isinstance(cause, ProvenderError) else 1


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    cells = [list(header), *(["" if value is None else str(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
