"""Sources from real databases, and feeds that have gone bad."""

import os
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest
from sqlalchemy import make_url

from provender.core import limits
from provender.core.errors import StudyError
from provender.tasks.ingest import ingest, read_settings
from provender.tasks.permissions import check_changes
from provender.tasks.runs import steps
from provender.tasks.runs.provenance import input_hash
from tests.tasks.sources.databases import new_database
from tests.tiny import change, published, store_run, write_tiny

SECRET = "PROVENDER_SECRET_ORDERS"
ORDERS = 'SELECT id AS "order", shop AS site, due AS date, tonnes AS quantity FROM orders WHERE due <= :end'
WEEKS = {"start": "2027-01-04", "periods": 2, "period_days": 7}


@pytest.fixture(params=["sqlite", "postgresql", "mariadb+pymysql"])
def database(request, tmp_path, monkeypatch):
    """Runs a statement on a database of orders, whose URL is in the secret."""
    with new_database(request.param, tmp_path) as made:
        made.run("CREATE TABLE orders (id text, shop text, due timestamp, tonnes numeric(9, 3))")
        made.run("INSERT INTO orders VALUES ('007', 'A', '2027-01-04', 1.234), ('8', 'A', '2027-01-05', 2)")
        made.run("INSERT INTO orders VALUES ('9', 'B', '2027-01-17 10:00', 4), ('10', 'B', '2027-01-18', 8)")
        monkeypatch.setenv(SECRET, made.address)
        yield made.run


def fed(folder, sql=ORDERS, **source):
    sources = {"erp": {"sql": sql, "connection": SECRET, "into": "demand"} | source}
    return write_tiny(folder / "study", {"demand": [{"site": "A"}]}, sources=sources, **WEEKS)


def read(folder, **overrides):
    return ingest(folder, None, overrides, folder.parent / "cache")[0]


def refusal(folder, **overrides):
    with pytest.raises(StudyError) as caught:
        read(folder, **overrides)
    return str(caught.value)


@pytest.mark.slow
def test_a_query_is_asked_afresh_versioned_and_has_no_stand_in(database, tmp_path):
    folder = fed(tmp_path)
    first = read(folder)
    assert not first.issues and list(first["demand"]["quantity"]) == [0, pytest.approx(3.234), 4]
    assert list(first.records["orders"]["order"]) == ["007", "8", "9"]
    database("UPDATE orders SET id = '11' WHERE id = '9'")
    assert input_hash(read(folder)) != input_hash(first)
    database("DELETE FROM orders")
    assert list(read(folder)["demand"]["quantity"]) == [0]
    database("DROP TABLE orders")
    assert "sources.erp: the query failed" in refusal(folder)
    version = first.derivations["method"][0].partition("SHA-256 ")[2][:12]
    assert read(folder, **{"sources.erp.version": version})["demand"].equals(first["demand"])


@pytest.mark.slow
def test_a_query_can_only_read_and_only_so_long_and_so_much(database, tmp_path, monkeypatch):
    for sql in (
        "DELETE FROM orders",
        "SELECT 1; COMMIT; DELETE FROM orders",
        "WITH gone AS (DELETE FROM orders RETURNING *) SELECT * FROM gone",
        "WITH one AS (SELECT 1) DELETE FROM orders",
    ):
        assert "error" in refusal(fed(tmp_path, sql))
    assert database("SELECT count(*) FROM orders") == [(4,)]
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    if "mariadb" in os.environ[SECRET]:  # it ends a recursion by itself
        endless = "SELECT sum(seq % 7) FROM seq_1_to_99999999999"
    assert "took over 0.3 s" in refusal(fed(tmp_path, endless, timeout=0.3))
    assert ":week has no value" in refusal(fed(tmp_path, "SELECT :week"))
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    folder = fed(tmp_path)
    for file in folder.glob("*.csv"):
        file.unlink()
    assert "rows is over the limit of 2" in refusal(folder)


def test_no_part_of_the_url_is_stored_or_told(database, tmp_path, home, monkeypatch):
    url = make_url(os.environ[SECRET])
    store_run(home, fed(tmp_path))
    stored = b"".join(path.read_bytes() for path in home.folder.rglob("*") if path.is_file())
    assert url.database.encode() not in stored
    wrong = url.set(database=url.database + "-gone").render_as_string(hide_password=False)
    monkeypatch.setenv(SECRET, wrong)
    told = refusal(fed(tmp_path)) + refusal(fed(tmp_path, connection=wrong))
    assert not any(str(part) in told for part in (url.database, url.password, url.host, url.port) if part)


@pytest.mark.slow
def test_the_url_may_be_in_a_prefect_secret(prefect_server, tmp_path, monkeypatch):
    from prefect.blocks.system import Secret

    import provender.flows.common  # noqa: F401

    folder = fed(tmp_path, "SELECT 'B' AS site, :start AS date, 5 AS quantity", connection="erp-url")
    with closing(sqlite3.connect(folder / "erp.db")) as connection:
        connection.execute("CREATE TABLE unused (a)")
    assert "the secret erp-url is not set" in refusal(folder)
    Secret(value="sqlite:///erp.db").save("erp-url")
    assert list(read(folder)["demand"]["quantity"]) == [0, 5]


@pytest.mark.parametrize(
    "asked", [{"sources.erp.sql": "SELECT 1"}, {"sources": {"erp": {"connection": "other"}}}]
)
def test_a_deployed_flow_cannot_change_a_query(tmp_path, asked):
    folder = fed(tmp_path)
    with pytest.raises(StudyError, match="a deployed flow cannot change this"):
        check_changes([read_settings(folder, None, asked)[0]], [read_settings(folder)[0]])


def test_a_feed_is_as_old_as_its_newest_row_or_else_its_file(tmp_path):
    into = {"table": "demand", "columns": {"site": "shop", "quantity": "t"}}
    source = {"path": "feed.txt", "max_age_days": 3, "into": into}
    folder = write_tiny(tmp_path / "study", sources={"feed": source}, **WEEKS)
    (folder / "feed.txt").write_text("shop,t,counted\nA,1,2026-12-01\nB,2,2026-12-31\n")
    os.utime(folder / "feed.txt", (0, datetime(2027, 1, 1, 12, tzinfo=UTC).timestamp()))
    assert not read(folder).issues
    assert "last changed on 2027-01-01, 4 days before 2027-01-05" in refusal(folder, start="2027-01-05")
    assert "newest row is of 2026-12-31, 4 days" in refusal(folder, **{"sources.feed.date_field": "counted"})


def test_a_jump_since_the_last_good_run_warns_or_stops(stored, home, tiny):
    def found(**overrides):
        with steps.start_run(home, "tiny", None) as run:
            steps.ingest_step(run, tiny, None, overrides)
            steps.validate_step(run)
            return [issue.problem.partition(" since")[0] for issue in steps._load(run).issues]

    change(tiny / "demand.csv", "A,60", "A,80")
    assert found(edits=[{"table": "supply", "scale": {"capacity": 9}}]) == []
    change(tiny / "demand.csv", "B,40\n", "")
    change(tiny / "supply.csv", "1000", "1000000")
    assert found() == [
        "rows in demand went from 2 to 1",
        "sites in demand went from 2 to 1",
        "the total of capacity in supply went from 1,000 to 1,000,000",
    ]
    with pytest.raises(StudyError, match="between kilograms and tonnes"):
        found(on_jump="error")
    assert published(home, "SELECT run_id FROM latest_runs") == [(stored,)]
