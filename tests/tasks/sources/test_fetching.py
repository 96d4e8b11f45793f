"""Downloads and the store of versions, against a server on the loopback address."""

import hashlib
import logging

import pytest

from provender.core import limits
from provender.tasks.sources import download, refresh_source
from tests.tasks.sources.publisher import publishing
from tests.tasks.sources.support import column, said, saved, settings_with, sourced

FIRST, SECOND = b"town,people\nAda,1200\n", b"town,people\nAda,1300\n"
PEOPLE = {"table": "demand", "columns": {"site": "town", "population": "people"}}


@pytest.fixture
def publisher(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "FIRST_WAIT_SECONDS", 0)
    with publishing(FIRST) as server:
        yield server


def refresh(folder, **source):
    settings = settings_with({"one": {"into": PEOPLE, **source}})
    return refresh_source("one", settings, folder / "cache", folder)


def run(folder, **source):
    return sourced(folder, {"one": {"into": PEOPLE, **source}})


def people(study):
    return column(study, "demand", "population")["Ada"]


def test_a_run_downloads_once_and_then_reads_the_store(tmp_path, publisher):
    publisher.faults = ["move"]
    assert people(run(tmp_path, url=publisher.url)) == 1200
    publisher.content = SECOND
    assert people(run(tmp_path, url=publisher.url)) == 1200
    assert publisher.statuses == [302, 200]


def test_a_refresh_asks_whether_the_file_changed_and_keeps_every_version(tmp_path, publisher):
    first, again = refresh(tmp_path, url=publisher.url), refresh(tmp_path, url=publisher.url)
    assert (first.status, again.status, publisher.statuses) == ("new", "unchanged", [200, 304])
    assert publisher.requests[1][1]["If-Modified-Since"] == "Mon, 01 Jan 2024 00:00:00 GMT"
    assert first.sha256 == again.sha256 == hashlib.sha256(FIRST).hexdigest()
    publisher.content = SECOND
    assert refresh(tmp_path, url=publisher.url).status == "new"
    assert people(run(tmp_path, url=publisher.url)) == 1300
    assert people(run(tmp_path, url=publisher.url, version=first.sha256[:12])) == 1200
    assert "this version is not stored" in said(run(tmp_path, url=publisher.url, version="abcdef12"))


def test_faults_that_may_pass_are_retried(tmp_path, publisher):
    publisher.faults = [503, "cut", 429]
    assert refresh(tmp_path, url=publisher.url).sha256 == hashlib.sha256(FIRST).hexdigest()
    assert len(publisher.requests) == 4


def test_other_faults_are_not(tmp_path, publisher):
    publisher.faults = [404]
    result = refresh(tmp_path, url=publisher.url)
    assert (result.status, len(publisher.requests)) == ("failed", 1)
    assert "404 Not Found" in str(result.issues[0]) and result.issues[0].severity == "error"


@pytest.mark.parametrize(
    ("faults", "content", "reason"),
    [
        ([500], SECOND, "500 Internal Server Error"),
        (["hang"], SECOND, "longer than the timeout"),
        ([], b"<html><body>Down for maintenance</body></html>", "no header row has"),
        ([], b"town,people\n", "no rows follow"),
        ([], b"town,people\nAda,lots\n", "not a number"),
        ([], SECOND * 100, "larger than the limit"),
    ],
)
def test_the_last_good_copy_stands_in_with_a_warning(
    tmp_path, publisher, monkeypatch, faults, content, reason
):
    refresh(tmp_path, url=publisher.url)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    publisher.faults, publisher.content = list(faults), content
    result = refresh(tmp_path, url=publisher.url, retries=0, timeout=0.2 if "hang" in faults else 30)
    assert result.status == "stale" and reason in str(result.issues[0])
    study = run(tmp_path, url=publisher.url)
    assert people(study) == 1200 and reason in said(study, "warning")
    publisher.faults, publisher.content = [], FIRST
    refresh(tmp_path, url=publisher.url)
    assert not run(tmp_path, url=publisher.url).issues


def test_a_stored_file_that_was_altered_is_fetched_again(tmp_path, publisher):
    (tmp_path / "cache" / "files" / refresh(tmp_path, url=publisher.url).sha256).write_bytes(SECOND)
    assert people(run(tmp_path, url=publisher.url)) == 1200


def test_a_local_file_is_stored_too(tmp_path):
    file = saved(tmp_path, FIRST.decode())
    assert refresh(tmp_path, path="file.csv").status == "new"
    file.write_bytes(SECOND)
    assert people(run(tmp_path, path="file.csv")) == 1300
    file.unlink()
    study = run(tmp_path, path="file.csv")
    assert people(study) == 1200 and "the last good copy" in said(study, "warning")


def test_secrets_reach_the_server_and_nothing_else(tmp_path, publisher, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    url = publisher.url.replace("//", "//ann:${PROVENDER_SECRET_A}@") + "?key=${PROVENDER_SECRET_A}"
    assert "PROVENDER_SECRET_A is not set" in said(run(tmp_path, url=url))
    monkeypatch.setenv("PROVENDER_SECRET_A", "hush")
    publisher.faults = [403]
    refused, study = run(tmp_path, url=url), run(tmp_path, url=url)
    path, headers = publisher.requests[-1]
    assert (path, headers["Authorization"], people(study)) == (
        "/towns.csv?key=hush",
        "Basic YW5uOmh1c2g=",
        1200,
    )
    stored = [file.read_text() for file in tmp_path.rglob("*") if file.is_file()]
    assert "403" in said(refused)
    assert "hush" not in "".join([said(refused), study.derivations.to_csv(), caplog.text, *stored])
