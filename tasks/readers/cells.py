"""A column of text as numbers or dates. A cell that cannot be read becomes blank, with a reason."""

from provender.tasks.readers.dates import parse_dates
from provender.tasks.readers.numbers import decimal_marks, parse_numbers
from provender.tasks.readers.parsed import Parsed

__all__ = ["Parsed", "decimal_marks", "parse_dates", "parse_numbers"]
