"""A feed that has stopped would give last week's plan again, so it stops the plan instead."""

from provender.core.calendar import today
from provender.core.errors import Issue, StudyError
from provender.core.wording import counted
from provender.tasks.sources.fetching import Fetcher
from provender.tasks.sources.records import Records


def check_age(fetcher: Fetcher, records: Records) -> None:
    source, settings = fetcher.source, fetcher.settings
    if source.max_age_days is None:
        return
    mend = "Bring the feed up to date, or raise max_age_days."
    if source.date_field:
        dates = records.dates(source.date_field).dropna()
        if dates.empty:
            problem = f"the source {fetcher.name} has no dated row, so it cannot be shown to be fresh"
            raise StudyError(Issue(problem, mend, records.label, column=source.date_field))
        newest, what = dates.max().date(), "its newest row is of"
    else:
        newest, what = fetcher.modified().astimezone(settings.zone).date(), "its file was last changed on"
    start = settings.start or today(str(settings.zone))
    if (age := (start - newest).days) > source.max_age_days:
        problem = (
            f"the source {fetcher.name} is stale: {what} {newest}, {counted(age, 'day')} before {start},"
            f" and max_age_days is {source.max_age_days:g}"
        )
        raise StudyError(Issue(problem, mend, records.label, column=source.date_field))
