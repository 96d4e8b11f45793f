"""The planner's page of `provender serve`. It only shows things, and starts flows."""

from typing import Any

PATH = "/plan/"


def with_page(prefect: Any) -> Any:
    from provender.web.app import beside  # only the server's process needs to import it

    return beside(prefect)
