"""Put the page beside Prefect's UI and API, under the same password."""

import base64
import os
import secrets
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from provender.core.errors import ProvenderError, StudyError
from provender.flows.server import AUTHENTICATION
from provender.web import runs, studies
from provender.web.common import MAX_MEGABYTES, page
from provender.web.mount import PATH

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def mount_page(prefect: ASGIApp) -> ASGIApp:
    own = FastAPI(openapi_url=None, redirect_slashes=False)
    for router in (studies.router, runs.router):
        own.include_router(router, prefix=PATH.rstrip("/"))
    for path in ("/", PATH.rstrip("/")):
        own.add_route(path, lambda _: RedirectResponse(PATH))
    own.middleware("http")(_admit)
    own.exception_handler(ProvenderError)(_explain)

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        ours = scope["type"] == "http" and (scope["path"] == "/" or f"{scope['path']}/".startswith(PATH))
        await (own if ours else prefect)(scope, receive, send)

    return either


async def _admit(request: Request, onward: Callable[[Request], Awaitable[Response]]) -> Response:
    """This comes before any upload is read."""
    if password := os.environ.get(AUTHENTICATION):
        wanted = b"Basic " + base64.b64encode(password.encode())
        if not secrets.compare_digest(request.headers.get("authorization", "").encode("latin-1"), wanted):
            asking = {"WWW-Authenticate": 'Basic realm="Provender", charset="UTF-8"'}
            return PlainTextResponse("Give the server's user name and password.", 401, asking)
    if "transfer-encoding" in request.headers:
        return PlainTextResponse("A request must state its length.", 411)
    if int(request.headers.get("content-length", 0)) > MAX_MEGABYTES * 1_000_000:
        response = page("problem", 413, message=f"An upload may be {MAX_MEGABYTES} MB at most.", issues=[])
    else:
        response = await onward(request)
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _explain(_: Request, error: ProvenderError) -> Response:
    if isinstance(error, StudyError):
        return page("problem", 400, message="", issues=error.issues)
    return page("problem", 503, message=str(error), issues=[])
