"""Download one address, with a time limit, a size limit and retries for faults that may pass.

An address may hold a key, so no message or log line here shows more of it than `public_address` does.
"""

import logging
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from provender.core import limits
from provender.core.settings.sources import SECRET, Source

if TYPE_CHECKING:
    import httpx

PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
FIRST_WAIT_SECONDS = 0.5
LONGEST_WAIT_SECONDS = 60.0
LONGEST_TIMEOUT = 1e6  # seconds; more overflows the system's timers
# What a server tells us about a version, and the header that asks whether it has changed since.
VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}

Download = tuple[bytes | None, dict[str, str]]  # the content, and its validators


class DownloadError(Exception):
    def __init__(self, reason: str, *, may_pass: bool = False, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.may_pass = may_pass
        self.wait = wait


def public_address(url: str) -> str:
    """The address less its user, password and query."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def download(source: Source, validators: Mapping[str, str]) -> Download:
    """The source's content, which is None if the version with these validators still stands."""
    url = SECRET.sub(_secret, source.url or "")
    headers = {VALIDATORS[name]: value for name, value in validators.items()}
    attempt = 0
    while True:
        try:
            return _attempt(url, headers, min(source.timeout, LONGEST_TIMEOUT))
        except DownloadError as error:
            if not error.may_pass or attempt == source.retries:
                raise DownloadError(f"{error} ({attempt + 1} attempts)" if attempt else str(error)) from None
            time.sleep(min(max(error.wait, FIRST_WAIT_SECONDS * 2**attempt), LONGEST_WAIT_SECONDS))
            attempt += 1


def _secret(variable: re.Match[str]) -> str:
    if not os.environ.get(variable[1]):
        raise DownloadError(f"the environment variable {variable[1]} is not set")
    return quote(os.environ[variable[1]], safe="")


def _attempt(url: str, headers: dict[str, str], timeout: float) -> Download:
    import httpx

    deadline = time.monotonic() + timeout
    try:
        with (
            _unlogged(),
            httpx.stream("GET", url, headers=headers, timeout=timeout, follow_redirects=True) as response,
        ):
            if response.status_code == 304 and headers:
                return None, {}
            _check_status(response)
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > limits.MAX_FILE_BYTES:
                    raise DownloadError(f"it is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
            validators = {name: response.headers.get(name, "") for name in VALIDATORS}
            return bytes(content), {k: v for k, v in validators.items() if v and v.isascii()}
    except httpx.TimeoutException:
        raise DownloadError(f"it took longer than the timeout of {timeout:g} s", may_pass=True) from None
    except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ProxyError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise DownloadError("the server's certificate is not trusted") from None
        raise DownloadError(f"the connection failed ({type(error).__name__})", may_pass=True) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise DownloadError(f"the request failed ({type(error).__name__})") from None


def _check_status(response: "httpx.Response") -> None:
    import httpx

    status = response.status_code
    if status != 200:
        wait = response.headers.get("retry-after", "")
        raise DownloadError(
            f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip(),
            may_pass=status in PASSING_STATUSES,
            wait=float(wait) if wait.isdecimal() else 0.0,
        )


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs each request with its whole address."""

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logging.getLogger("httpx").addFilter(nothing)
    try:
        yield
    finally:
        logging.getLogger("httpx").removeFilter(nothing)
