"""The `provender` command. Each module adds its commands, and imports what they need only when they run."""

from provender.cli.entry_point import main, parser

__all__ = ["main", "parser"]
