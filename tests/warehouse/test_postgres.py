import os
import socket
import uuid

import pytest

from provender.core.errors import ProvenderError, TransientError
from provender.tasks.publish import publish_postgres
from provender.tasks.runs.catalogue import result_tables
from provender.warehouse.views import VIEWS
from tests.manual import code_blocks
from tests.tiny import published, store_run, write_tiny

pytestmark = pytest.mark.slow

psycopg = pytest.importorskip("psycopg", reason="needs the postgres extra")


@pytest.fixture
def url():
    if not (server := os.environ.get("PROVENDER_TEST_POSTGRES_URL")):
        pytest.skip("needs a PostgreSQL server of its own, named by PROVENDER_TEST_POSTGRES_URL")
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{server.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def ask(url, query):
    with psycopg.connect(url, options="-c search_path=provender") as connection:
        cursor = connection.execute(query)
        return cursor.fetchall() if cursor.description else None


def test_a_run_reaches_postgres_by_a_secret_with_the_same_tables_and_views(
    url, home, tiny, stored, command, prefect_server, monkeypatch
):
    from prefect.blocks.system import Secret

    # The stored run is from before the target was set: it is caught up.
    Secret(value=url).save("results-database", overwrite=True)
    monkeypatch.setenv("PROVENDER_POSTGRES_SECRET", "results-database")
    done = command("run", tiny)
    assert done.status == 0
    assert "profit 600" in done.out
    for table in (*result_tables().values(), *VIEWS):
        query = f"SELECT * FROM {table.name}"
        assert sorted(ask(url, query), key=str) == sorted(published(home, query), key=str), table.name
    assert ask(url, "SELECT count(*) FROM runs") == [(2,)]
    assert "Unit:" in ask(url, "SELECT col_description('costs'::regclass, 4)")[0][0]
    for query in code_blocks("bi.md", "sql"):
        assert len(ask(url, query)) == len(published(home, query))
    password = psycopg.conninfo.conninfo_to_dict(url)["password"]
    assert password not in done.out + done.err + str(published(home, "SELECT * FROM runs"))

    command("prune", "--keep", 1)
    assert ask(url, "SELECT count(DISTINCT run_id) FROM flows") == [(1,)]


def test_a_run_arrives_whole_or_not_at_all(url, home, tiny, stored):
    publish_postgres(home, url)
    ask(url, "ALTER TABLE service ADD CONSTRAINT refuse CHECK (false) NOT VALID")
    store_run(home, tiny)
    with pytest.raises(ProvenderError, match="PostgreSQL failed"):
        publish_postgres(home, url)
    counts = "SELECT count(DISTINCT run_id) FROM costs UNION SELECT count(*) FROM runs"
    assert ask(url, counts) == [(1,)]
    ask(url, "ALTER TABLE service DROP CONSTRAINT refuse")
    publish_postgres(home, url)
    assert ask(url, counts) == [(2,)]


def test_text_that_postgres_cannot_hold_blocks_no_run(url, home, tmp_path, stored):
    store_run(home, write_tiny(tmp_path / "odd", name="a\0b\ufffe"))
    publish_postgres(home, url)
    assert ask(url, "SELECT study FROM runs ORDER BY 1") == [("a\ufffdb\ufffe",), ("tiny",)]
    query = "SELECT started_at FROM runs ORDER BY 1"
    assert ask(url, query) == published(home, query)


def test_a_wrong_password_is_not_retried_or_shown(url, home):
    with pytest.raises(ProvenderError, match="refused") as caught:
        publish_postgres(home, psycopg.conninfo.make_conninfo(url, password="hunter2"))
    assert not isinstance(caught.value, TransientError)
    assert "hunter2" not in str(caught.value)


def test_a_server_that_is_down_is_a_passing_fault(home):
    with socket.socket() as unused, pytest.raises(TransientError):
        unused.bind(("127.0.0.1", 0))
        publish_postgres(home, f"postgresql://me:hunter2@127.0.0.1:{unused.getsockname()[1]}/plans")
