import pytest


@pytest.fixture
def short_pages(monkeypatch):
    """The server gives lists two at a time. To fill its usual page of 200 would take too long."""
    from prefect.client.orchestration import SyncPrefectClient

    def shorten(read):
        return lambda *given, **named: read(*given, **named | {"limit": 2})

    for name in ("read_block_documents", "read_flow_runs", "read_artifacts"):
        monkeypatch.setattr(SyncPrefectClient, name, shorten(getattr(SyncPrefectClient, name)))
