"""Download one address, with a time limit, a size limit and retries for faults that may pass.

An address may hold a key, so no message or log line here shows more of it than `public_address` does.
"""

import codecs
import logging
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from provender.core import limits
from provender.core.settings.sources import SECRET, Source
from provender.tasks.sources import compression

if TYPE_CHECKING:
    import httpx

PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
FIRST_WAIT_SECONDS = 0.5
LONGEST_WAIT_SECONDS = 60.0
LONGEST_TIMEOUT = 1e6  # seconds; more overflows the system's timers
# What a server tells us about a version, and the header that asks whether it has changed since.
VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
# How the formats begin that show by themselves whether they are whole: gzip, zip, .xls, Parquet and JSON.
_SELF_CHECKING = (b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"{", b"[")


@dataclass(frozen=True)
class Download:
    """`content` is None if the version that is stored still stands."""

    content: bytes | None
    validators: dict[str, str] = field(default_factory=dict)
    charset: str | None = None
    may_be_cut: bool = False


class DownloadError(Exception):
    def __init__(self, reason: str, *, may_pass: bool = False, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.may_pass = may_pass
        self.wait = wait


def public_address(url: str) -> str:
    """The address less its user, password and query."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def parse_http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def download(source: Source, validators: Mapping[str, str]) -> Download:
    """The source's content, unless the version with these validators still stands."""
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
    asked = headers | {"Accept-Encoding": compression.ACCEPTED}
    try:
        with (
            _unlogged(),
            httpx.stream("GET", url, headers=asked, timeout=timeout, follow_redirects=True) as response,
        ):
            given = {name: response.headers.get(name, "") for name in VALIDATORS}
            validators = {name: value for name, value in given.items() if value and value.isascii()}
            if response.status_code == 304 and headers:
                return Download(None, validators)
            _check_status(response)
            content = _read_body(response, deadline)
            return Download(content, validators, _charset(response, content), _may_be_cut(response, content))
    except httpx.TimeoutException:
        raise DownloadError(f"it took longer than the timeout of {timeout:g} s", may_pass=True) from None
    except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ProxyError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise DownloadError("the server's certificate is not trusted") from None
        raise DownloadError(f"the connection failed ({type(error).__name__})", may_pass=True) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise DownloadError(f"the request failed ({type(error).__name__})") from None


def _read_body(response: "httpx.Response", deadline: float) -> bytes:
    import httpx

    received = bytearray()
    for chunk in response.iter_raw():
        received += chunk
        _check_size(len(received))
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("")
    try:
        content = compression.decompress(bytes(received), _codings(response), limits.MAX_FILE_BYTES)
    except EOFError:
        raise DownloadError("it was cut short", may_pass=True) from None
    except ValueError as error:
        raise DownloadError(str(error)) from None
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DownloadError(f"it is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")


def _codings(response: "httpx.Response") -> list[str]:
    return [name.lower() for name in response.headers.get_list("content-encoding", split_commas=True)]


def _may_be_cut(response: "httpx.Response", content: bytes) -> bool:
    """Where only the closing of the connection ends a text, the one sign of a break is half a line."""
    has_length = "content-length" in response.headers or "transfer-encoding" in response.headers
    if has_length or compression.is_compressed(_codings(response)) or content.startswith(_SELF_CHECKING):
        return False
    return not content.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _charset(response: "httpx.Response", content: bytes) -> str | None:
    """The code page that the server names. UTF-8 shows itself, and servers claim it for anything."""
    try:
        name = codecs.lookup(response.charset_encoding or "utf-8").name
        "a".encode(name)  # some codecs are not for text
    except (LookupError, ValueError):
        return None
    if name in ("utf-8", "ascii") or content.startswith(b"PK\x03\x04"):
        return None
    return "cp1252" if name == "iso8859-1" else name  # as browsers read it


def _retry_after(response: "httpx.Response") -> float:
    """Seconds. A date is counted from the server's own clock, which may differ from ours."""
    asked = response.headers.get("retry-after", "")
    if asked.isdecimal():
        return float(asked)
    now = parse_http_date(response.headers.get("date", "")) or datetime.now(UTC)
    return ((parse_http_date(asked) or now) - now).total_seconds()


def _check_status(response: "httpx.Response") -> None:
    import httpx

    status = response.status_code
    if status != 200:
        raise DownloadError(
            f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip(),
            may_pass=status in PASSING_STATUSES,
            wait=_retry_after(response),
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
