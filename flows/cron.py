"""When a cron expression runs. Dialects of cron differ, so only the scheduler's own code is asked."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from zoneinfo import ZoneInfo

from prefect.server.schemas.schedules import CronSchedule


def find_next_run(
    cron: str, timezone: str | None, day_or: bool = True, after: datetime | None = None
) -> datetime:
    """On the schedule's own clock. Raises ValueError if Prefect refuses it, or would never run it."""
    schedule = CronSchedule(cron=cron, timezone=timezone, day_or=day_or)
    # The caller's thread may already run an event loop, as a notebook's does.
    with ThreadPoolExecutor(1) as thread:
        moments = thread.submit(asyncio.run, schedule.get_dates(n=1, start=after)).result()
    if not moments:
        raise ValueError("it never runs")
    return datetime.fromtimestamp(moments[0].timestamp(), ZoneInfo(timezone or "UTC"))
