"""What the lower layers need of Prefect, which they may not import. `provender.wiring` supplies it."""

from collections.abc import Callable

# Each takes a cron expression and its time zone, and raises ValueError if nothing would be scheduled.
cron_checks: list[Callable[[str, str], object]] = []
