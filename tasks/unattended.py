"""What a study says about running unattended."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from provender.core.errors import StudyError
from provender.core.settings import parse_options
from provender.core.settings.schedule import ScheduleSettings
from provender.tasks.ingest import read_values
from provender.tasks.permissions import is_uploaded


class Unattended(BaseModel):
    schedule: ScheduleSettings | None = None
    timezone: str | None = None
    notify: str | None = None


def own_settings(folder: Path, variant: str | None, *names: str) -> Unattended:
    """These settings alone, so that a mistake in another is still scheduled, fails, and is notified."""
    if is_uploaded(folder):
        return Unattended()
    try:
        values: dict[str, Any] = read_values(folder, variant)
    except StudyError:
        values = read_values(folder)
    return parse_options(Unattended, {name: values.get(name) for name in names})
