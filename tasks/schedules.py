"""Check a study's schedule."""

from provender.core import hooks
from provender.core.errors import Issue
from provender.core.settings import STUDY_FILE
from provender.core.settings.schedule import ScheduleSettings


def check_schedule(schedule: ScheduleSettings | None, timezone: str | None) -> list[Issue]:
    """Ask the scheduler whether it would ever run this. `timezone` is the study's."""
    if schedule is None or schedule.cron is None:
        return []
    try:
        for check in hooks.cron_checks:
            check(schedule.cron, schedule.timezone or timezone or "UTC")
    except ValueError:
        problem = "Prefect would never run this schedule"
        mend = "Give a minute, hour, day, month and weekday that come round, such as 0 6 * * 1."
        return [Issue(problem, mend, STUDY_FILE, column="schedule.cron", value=schedule.cron)]
    return []
