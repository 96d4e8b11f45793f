"""A feed that has stopped would give last week's plan again, so it stops the plan instead."""

from datetime import date, timedelta

import pandas as pd

from provender.core.calendar import today
from provender.core.errors import Issue, StudyError
from provender.core.wording import counted
from provender.tasks.sources.fetcher import Fetcher
from provender.tasks.sources.records import Records

_CLOCK_SLACK = timedelta(days=1)  # a feed may be written in a zone where it is tomorrow
_UPDATE = "Bring the feed up to date, or raise max_age_days."


class StaleError(StudyError):
    """The rows that were read are too old, or cannot be shown to be fresh."""


def check_age(fetcher: Fetcher, records: Records, fault: str | None) -> list[Issue]:
    """Raises StaleError, or gives warnings. `fault` is why a stored copy stands in, if one does.

    Nothing can have been written in the future, so such a date is a slip that shows no freshness.
    """
    source = fetcher.source
    settings = fetcher.settings
    if source.max_age_days is None:
        return []
    now = today(str(settings.zone))
    start = settings.start or now
    latest_possible = max(now, start) + _CLOCK_SLACK
    if source.date_field:
        newest, warnings = _find_newest_row(fetcher.name, records, source.date_field, latest_possible)
        what = "its newest row is of"
    else:
        newest, warnings = _find_last_change(fetcher, records, latest_possible)
        what = "its file was last changed on"
    if newest is None or (age := (start - newest).days) <= source.max_age_days:
        return warnings
    subject = f"the source {fetcher.name}"
    detail = (
        f"{what} {newest}, {counted(age, 'day')} before {start}, and max_age_days is {source.max_age_days:g}"
    )
    mend = _UPDATE
    if source.version:
        subject = f"the pinned version of {subject}"
        mend = "Remove `version`, or raise max_age_days."
    elif fault:
        subject = f"the stored copy of {subject}"
        detail += f"; no newer one could be had, as {fault}"
        mend = "Mend that, or raise max_age_days."
    stale = Issue(f"{subject} is stale: {detail}", mend, records.label, column=source.date_field)
    raise StaleError([stale, *warnings])


def _find_newest_row(
    name: str, records: Records, field: str, latest_possible: date
) -> tuple[date | None, list[Issue]]:
    dates = records.dates(field)
    if dates.isna().all():
        problem = f"the source {name} has no dated row, so it cannot be shown to be fresh"
        raise StaleError(Issue(problem, _UPDATE, records.label, column=field))
    future = dates > pd.Timestamp(latest_possible)
    warnings = []
    if future.any():
        problem = (
            f"this date is in the future, so it says nothing of the age of the source {name}"
            f" ({counted(int(future.sum()), 'such row')})"
        )
        mend = "Correct it, or give a date_field that says when each row was written."
        warnings.append(records.issue(future, field, problem, mend, "warning"))
    past = dates[~future].dropna()
    return (None if past.empty else past.max().date()), warnings


def _find_last_change(
    fetcher: Fetcher, records: Records, latest_possible: date
) -> tuple[date | None, list[Issue]]:
    changed = fetcher.modified().astimezone(fetcher.settings.zone).date()
    if changed <= latest_possible:
        return changed, []
    problem = (
        f"the file is dated {changed}, in the future, so the age of the source {fetcher.name} is unknown"
    )
    mend = "Correct the clock of the machine that writes it, or give a date_field."
    return None, [Issue(problem, mend, records.label, severity="warning")]
