"""When `provender serve` plans a study."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from provender.core.settings.base import Options

_SHORT_FORMS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("it should name a time zone, such as Europe/Paris") from None


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class ScheduleSettings(Options):
    cron: str | None = Field(
        description="Minute, hour, day, month and weekday: `0 6 * * 1` is 06:00 on Mondays."
    )
    timezone: TimeZone | None = Field(
        None, description="The clock that it follows, such as Europe/Paris. By default, the study's, or UTC."
    )

    @model_validator(mode="before")
    @classmethod
    def _never(cls, given: Any) -> Any:
        if not (given is False or isinstance(given, dict | ScheduleSettings)):
            raise ValueError("it should be false, or give cron and timezone")
        return {"cron": None} if given is False else given

    @field_validator("cron")
    @classmethod
    def _has_five_fields(cls, cron: str | None) -> str | None:
        """Prefect judges what they mean when a study is read, so a stored run's are not judged again."""
        if cron is None:
            return None
        if len(cron.split()) != 5 and not cron.startswith("@"):
            raise ValueError("it should give a minute, hour, day, month and weekday, such as 0 6 * * 1")
        return _SHORT_FORMS.get(cron, cron)
