import pytest

from tests.support import write_study
from tests.tasks.sources.publisher import publishing


@pytest.mark.slow
def test_the_command_stores_a_version_and_falls_back_to_it(tmp_path, command, prefect_server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with publishing(b"town,people\nAda,1200\n") as publisher:
        into = {"table": "demand", "columns": {"site": "town", "population": "people"}}
        sources = {"towns": {"url": publisher.url, "into": into}}
        study = write_study(tmp_path / "study", "perishable_network", {}, sources=sources)
        publisher.faults = [404]
        failed, first = command("ingest", study), command("ingest", study)
        publisher.faults = [404]
        stale = command("ingest", study)
    assert (failed.status, first.status, stale.status) == (2, 0, 0)
    assert "404 Not Found" in failed.err and "towns: new, version " in first.err
    assert "towns: stale" in stale.err and "the last good copy" in stale.err
