"""Supply the hooks of the lower layers. Nothing here imports Prefect until a hook is called."""

from provender.core import hooks


def _check_cron(cron: str, timezone: str) -> None:
    from provender.flows.cron import find_next_run

    find_next_run(cron, timezone)


hooks.cron_checks.append(_check_cron)
