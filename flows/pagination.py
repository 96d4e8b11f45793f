"""Read the whole of a list from Prefect's API, which gives one page at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")


def read_all(read_page: Callable[..., Sequence[Item]], **arguments: Any) -> Iterator[Item]:
    """Pages are read as they are needed. Give a `sort` where the list has no order of its own.

    The size of a page is the server's setting, so only an empty page shows the end.
    """
    offset = 0
    while page := read_page(offset=offset, **arguments):
        yield from page
        offset += len(page)
