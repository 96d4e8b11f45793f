"""Limits on input and model size. They lie above what planners bring, and turn a hang into a refusal."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from provender.core.errors import Issue, StudyError

MEGABYTE = 1_000_000
GIGABYTE = 1_000 * MEGABYTE
MEMORY_SETTING = "PROVENDER_MEMORY_GB"
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

MAX_FILE_BYTES = 1_000 * MEGABYTE
MAX_EXPANDED_BYTES = 1_000 * MEGABYTE  # a workbook or Parquet file, once unpacked
MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 100_000_000  # rows x columns, empty cells too
MAX_SHEET_CELLS = 30_000_000  # a sheet is held as Python objects, which take more room

MAX_YAML_BYTES = 1 * MEGABYTE
MAX_YAML_DEPTH = 30
MAX_YAML_VALUES = 200_000  # with aliases expanded

MAX_PERIODS = 5_000
MAX_SCENARIOS = 100_000
MAX_DRAWN_CELLS = 500_000_000  # sites x periods x scenarios, before any reduction
MAX_WORKERS = 1_024
MAX_DERIVED_LANES = 5_000_000
MAX_MODEL_SIZE = 50_000_000  # variables, or rows of a table with its wildcards expanded


def check_limit(count: int, limit: int, what: str, mend: str, file: str | None = None) -> None:
    """Refuse more than `limit` of something. `what` is a plural noun, such as "rows"."""
    if count > limit:
        raise StudyError(Issue(f"{count:,} {what} is over the limit of {limit:,}", mend, file))


def check_model_size(count: int, what: str, mend: str) -> None:
    """Refuse a model that is too large, before any memory is spent on it."""
    check_limit(count, MAX_MODEL_SIZE, what, mend)


def find_memory_limit() -> float:
    """In bytes: the machine's memory, or what a container or `ulimit -v` leaves of it, unless it is set."""
    if given := os.environ.get(MEMORY_SETTING):
        with suppress(ValueError):
            if float(given) > 0:
                return float(given) * GIGABYTE
        raise StudyError(Issue(f"{MEMORY_SETTING} is {given!r}", "Give a number of gigabytes, such as 16."))
    limits = [psutil.virtual_memory().total]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="utf-8")))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return float(min(limit for limit in limits if limit > 0))


def check_file_size(path: Path, limit: int) -> None:
    check_limit(path.stat().st_size, limit, "bytes", "Keep only what the study needs.", path.name)
