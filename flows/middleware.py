"""What every request to the server passes through."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = ("localhost", "127.0.0.1", "::1")
BUSY_WAITS = (0.1, 0.2, 0.5, 1, 2, 2, 4, 4, 8, 8)


@dataclass
class OwnHostsOnly:
    """Any page that the planner has open can make their browser call this server, even on loopback.

    Such a request carries that page's Origin, or its Host if the page's name was pointed at this machine.
    `proxies` are the further names that the server goes by.
    """

    app: ASGIApp
    proxies: Collection[str]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or self._is_own(Headers(scope=scope), *scope["server"]):
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            text = "This request's Host or Origin is not this server. Name a proxy with --allow-host NAME."
            await PlainTextResponse(text, 403)(scope, receive, send)

    def _is_own(self, headers: Headers, address: str, port: int) -> bool:
        own = (*LOOPBACK, address)
        try:
            (host,) = (urlsplit(f"//{value}") for value in headers.getlist("host"))
            # The port of Host is the one that the browser sees, which differs through a tunnel.
            ports = (port, host.port or 80)
            return host.hostname in (*own, *self.proxies) and all(
                origin.hostname in self.proxies or (origin.hostname in own and (origin.port or 80) in ports)
                for origin in map(urlsplit, headers.getlist("origin"))
            )
        except ValueError:
            return False


@dataclass
class RetryWhenBusy:
    """Prefect answers 503 while its SQLite file is busy. Its clients ask again, but its UI does not."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received: list[Message] = []
        for wait in BUSY_WAITS if scope["type"] == "http" and scope["path"].startswith("/api/") else ():
            if await self._attempt(dict(scope), received, receive, send, last=False):
                return
            await asyncio.sleep(wait)
        await self._attempt(scope, received, receive, send, last=True)

    async def _attempt(
        self, scope: Scope, received: list[Message], receive: Receive, send: Send, last: bool
    ) -> bool:
        """Whether the request was answered. `received` gathers its body, for the next attempt."""
        again = list(received)
        busy = False

        async def listen() -> Message:
            if again:
                return again.pop(0)
            message = await receive()
            if not last and message["type"] == "http.request":
                received.append(message)
            return message

        async def answer(message: Message) -> None:
            nonlocal busy
            busy = busy or (not last and message.get("status") == 503)
            if not busy:
                await send(message)

        try:
            await self.app(scope, listen, answer)
        except Exception:
            if not busy:  # Starlette raises the fault again once it has answered
                raise
        return not busy
