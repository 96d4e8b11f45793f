"""Where the page is served. `provender serve` imports this, so it must not import Prefect or FastAPI."""

from typing import Any

PATH = "/plan/"


def with_page(prefect: Any) -> Any:
    from provender.web.app import mount_page  # only the server's process needs to import it

    return mount_page(prefect)
