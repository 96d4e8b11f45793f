"""The command that hands a study to another solver."""

import argparse
from pathlib import Path

from provender.cli.common import Commands, add_command, add_study_arguments
from provender.core.home import Home


def add_commands(commands: Commands) -> None:
    command = add_command(commands, "export", export)
    add_study_arguments(command)
    command.add_argument("file", metavar="FILE.mps", type=Path)


def export(arguments: argparse.Namespace) -> None:
    """Write a study as an MPS file, to check the answer on another solver."""
    from provender.tasks.export import export as write
    from provender.tasks.ingest import parse_overrides
    from provender.tasks.prepare import prepare

    study = prepare(arguments.study, arguments.variant, parse_overrides(arguments.set), Home.at())
    print(write(study, arguments.file))
