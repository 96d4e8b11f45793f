"""What a response's headers mean: compression, code pages, waits and dates."""

import gzip
import io
import os
import zipfile
import zlib
from datetime import UTC, datetime

import pytest

from provender.core import limits
from provender.tasks.sources import download, refresh_source
from tests.tasks.sources.publisher import publishing
from tests.tasks.sources.support import column, said, saved, settings_with, sourced

TOWNS = b"town,people\n" + b"".join(b"T%d,%d\n" % (number, number**2) for number in range(200))
PEOPLE = {"table": "demand", "columns": {"site": "town", "population": "people"}}
NEW_YEAR = "Fri, 01 Jan 2027 00:00:00 GMT"


@pytest.fixture
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(download.time, "sleep", waited.append)
    return waited


@pytest.fixture
def publisher(monkeypatch, waits):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with publishing(TOWNS) as server:
        yield server


def run(folder, settings=(), **source):
    return sourced(folder, {"one": {"into": PEOPLE, **source}}, **dict(settings))


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("towns.csv", content)
    return out.getvalue()


@pytest.mark.parametrize(
    ("coding", "content"),
    [
        ("gzip", gzip.compress(TOWNS)),
        ("X-Gzip", gzip.compress(TOWNS[:500]) + gzip.compress(TOWNS[500:])),
        ("deflate", zlib.compress(TOWNS)),
        ("deflate", zlib.compress(TOWNS, wbits=-zlib.MAX_WBITS)),
        ("deflate, gzip", gzip.compress(zlib.compress(TOWNS))),
        (None, gzip.compress(TOWNS)),
        (None, zipped(TOWNS)),
    ],
    ids=["gzip", "two members", "deflate", "bare deflate", "both", "gzip file", "zip file"],
)
def test_compressed_content_is_read_whole_or_not_at_all(tmp_path, publisher, coding, content):
    publisher.extra = {"Content-Encoding": coding, "Content-Length": None}
    for end in (len(content) // 2, -1):
        publisher.content = content[:end]
        assert ("cut short (4 attempts)" if coding else "damaged") in said(run(tmp_path, url=publisher.url))
    publisher.content = content
    study = run(tmp_path, url=publisher.url)
    assert len(study["demand"]) == 200 and not study.issues


def test_compression_that_is_unknown_or_unpacks_too_far_is_refused(tmp_path, publisher, monkeypatch):
    publisher.extra = {"Content-Encoding": "br"}
    assert "compressed with br" in said(run(tmp_path, url=publisher.url))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1500)
    publisher.extra = {"Content-Encoding": "gzip"}
    publisher.content = gzip.compress(TOWNS)
    assert "larger than the limit" in said(run(tmp_path, url=publisher.url))


def test_plain_text_with_no_length_is_doubted_if_it_ends_within_a_line(tmp_path, publisher):
    publisher.extra = {"Content-Length": None}
    publisher.faults = ["cut"]
    assert "may have been cut short" in said(run(tmp_path, url=publisher.url), "warning")
    settings = settings_with({"one": {"into": PEOPLE, "url": publisher.url}})
    assert refresh_source("one", settings, tmp_path / "cache", tmp_path).status == "new"
    assert not run(tmp_path, url=publisher.url).issues


@pytest.mark.parametrize(
    ("charset", "encoding", "town"),
    [
        ("windows-1250", "cp1250", "Łódź"),
        ('"KOI8-R"', "koi8-r", "Тверь"),
        ("ISO-8859-1", "cp1252", "Œuilly"),
        ("Shift_JIS", "shift_jis", "東京"),
        ("ISO-8859-1", "utf-8", "Łódź"),
        ("nonsense", "utf-8", "Łódź"),
    ],
)
def test_the_servers_charset_is_honoured_and_stored(tmp_path, publisher, charset, encoding, town):
    publisher.content = f"town,people\n{town},5\n".encode(encoding)
    publisher.extra = {"Content-Type": f"text/csv; charset={charset}"}
    for _ in ("downloaded", "stored"):
        study = run(tmp_path, url=publisher.url)
        assert column(study, "demand", "population") == {town: 5} and not study.issues


def test_retry_after_is_seconds_or_a_date_on_the_servers_clock(tmp_path, publisher, waits):
    for asked in ("7", "Fri, 01 Jan 2027 00:00:20 GMT", "Fri Jan  1 00:00:09 2027", "soon"):
        publisher.faults = [503, 404]
        publisher.extra = {"Retry-After": asked, "Date": NEW_YEAR}
        run(tmp_path, url=publisher.url)
    assert waits == [7, 20, 9, download.FIRST_WAIT_SECONDS]


def test_the_server_is_asked_before_a_feed_is_called_stale(tmp_path, publisher):
    def errors(start, **source):
        return said(run(tmp_path, {"start": start}, url=publisher.url, max_age_days=3, **source))

    assert "the source one is stale" in errors("2027-01-02")
    assert publisher.statuses == [200]
    publisher.extra = {"Last-Modified": NEW_YEAR}
    assert errors("2027-01-02") == errors("2027-01-03") == ""
    assert publisher.statuses == [200, 304]
    publisher.faults = [404]
    assert "the stored copy of the source one is stale" in (told := errors("2027-02-01")) and "404" in told
    publisher.content = b"town,people\nAda,7\n"
    publisher.extra = {"Last-Modified": "Mon, 01 Feb 2027 00:00:00 GMT"}
    study = run(tmp_path, {"start": "2027-02-01"}, url=publisher.url, max_age_days=3)
    assert column(study, "demand", "population") == {"Ada": 7} and not study.issues


def test_a_date_in_the_future_shows_no_freshness(tmp_path):
    file = saved(tmp_path, "town,people,written\nAda,1,2027-01-03\nBo,2,2162-01-03\n")
    source = {"path": file.name, "max_age_days": 3}
    study = run(tmp_path, {"start": "2027-01-04"}, **source, date_field="written")
    assert not said(study) and "row 3, column written, value '2162-01-03'" in said(study, "warning")
    os.utime(file, (0, datetime(2162, 1, 3, tzinfo=UTC).timestamp()))
    assert "dated 2162-01-03, in the future" in said(run(tmp_path, **source), "warning")
