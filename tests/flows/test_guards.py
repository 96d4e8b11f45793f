"""What the server refuses."""

import uuid

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route
from starlette.testclient import TestClient

from provender.flows.middleware import OwnHostsOnly, RetryWhenBusy
from tests.tiny import write_tiny

OWN = "127.0.0.1:4200"


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        (OWN, None, 200),
        ("LOCALHOST:4200", "http://localhost:4200", 200),
        ("[::1]:4200", f"http://{OWN}", 200),
        ("localhost:9000", "http://localhost:9000", 200),  # through a tunnel
        ("plans.example", "https://plans.example", 200),
        (OWN, "https://plans.example", 200),
        ("other.example:4200", None, 403),
        ("other.example:4200", "http://other.example:4200", 403),
        ("localhost.other.example", None, 403),
        ("[", None, 403),
        (OWN, "https://other.example", 403),
        (OWN, "https://plans.example.other.example", 403),
        (OWN, "http://127.0.0.1:3000", 403),
        (OWN, "null", 403),
    ],
)
def test_only_the_servers_own_names_pass(host, origin, status):
    client = TestClient(OwnHostsOnly(Response(), ["plans.example"]), f"http://{OWN}")
    assert (
        client.post("/", headers={"Host": host} | ({"Origin": origin} if origin else {})).status_code
        == status
    )


@pytest.mark.slow
def test_the_real_server_refuses_them_on_its_api_and_its_sockets(prefect_server):
    health = f"{prefect_server}/health"
    assert httpx.get(health, timeout=120).status_code == 200
    for foreign in ({"Host": "other.example"}, {"Origin": "http://other.example"}):
        assert httpx.get(health, headers=foreign).status_code == 403
    socket = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    socket |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Protocol": "prefect"}
    events = f"{prefect_server}/events/in"
    assert httpx.get(events, headers=socket | {"Origin": "http://other.example"}).status_code == 403
    with httpx.stream("GET", events, headers=socket) as own:
        assert own.status_code == 101


def test_a_request_that_meets_a_busy_database_is_made_again():
    bodies = []

    async def create(request):
        bodies.append(await request.body())
        if len(bodies) < 3:
            raise OSError("database is locked")
        return Response("made", 201)

    busy = {Exception: lambda request, error: Response(status_code=503)}  # as Prefect answers
    app = Starlette(routes=[Route("/api/create", create, methods=["POST"])], exception_handlers=busy)
    answer = TestClient(RetryWhenBusy(app)).post("/api/create", content=b"form")
    assert (answer.status_code, answer.text, bodies) == (201, "made", [b"form"] * 3)


@pytest.mark.parametrize(
    ("flow", "asked"),
    [
        ("plan", {"settings": ["source_folder=.."]}),
        ("plan", {"settings": ["notify=other"]}),
        ("compare", {"today": True, "settings": ["sources={x: {path: x.csv}}"]}),
        ("sweep", {"name": "own", "settings": ["sweeps.own.set={source_folder: ..}"]}),
        ("sweep", {"name": "new", "settings": ["sweeps={new: {vary: {sources.x.path: [x.csv]}}}"]}),
        ("sweep", {"vary": ["source_folder=.,.."]}),
    ],
)
@pytest.mark.slow
def test_a_deployed_flow_cannot_reach_further_however_that_is_spelled(
    prefect_server, home, tmp_path, monkeypatch, flow, asked
):
    write_tiny(tmp_path / "tiny", sweeps={"own": {"vary": {"solver.gap": [0, 0.1]}}})
    monkeypatch.setenv("PREFECT__RUNTIME__DEPLOYMENT__ID", str(uuid.uuid4()))
    monkeypatch.setenv("PROVENDER_STUDIES", str(tmp_path))
    run = getattr(__import__(f"provender.flows.{flow}", fromlist=[flow]), flow)
    assert "a deployed flow cannot change this" in run(study="tiny", **asked, return_state=True).message


def test_a_prefect_without_our_way_of_draining_it_costs_nothing(monkeypatch):
    from provender.flows.server import _drain

    drained = []
    monkeypatch.delattr("prefect.events.worker.EventsWorker")
    monkeypatch.setattr("prefect.logging.handlers.APILogWorker.drain_all", lambda timeout: drained.append(1))
    _drain()
    assert drained
